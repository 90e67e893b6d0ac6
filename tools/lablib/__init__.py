"""The labs' machinery. docs/teaching.md says how to use it, and how to add a lab.

    stubs       taking a lab's code out of a source file
    history     the checkout's git history
    stamp       what a student's tree says that it was handed out from
    tree        a student's tree, and a submission laid over one
    stopwatch   time-outs that a busy host does not shorten
    places      from addresses to files and lines
    hang        where a machine that hangs is, and what its threads wait for
    bench       booting the kernel that is being graded
    checks      what a lab's checks are written with: titles, measurements and partial credit
    grade       building a tree, running the checks and reporting
    submission  finding the tree in a folder or an archive
    likeness    how like each version a submission is
    versions    choosing the version to grade it against
    graders     running that version's own grader
    roster      doing all that for a class
    sheet       a class's marks, for a spreadsheet
    cli         the `tools/lab` command
"""
