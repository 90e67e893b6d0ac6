"""The labs' machinery. docs/teaching.md says how to use it, and how to add a lab.

    stubs     taking a lab's code out of a source file
    tree      a student's tree, and a submission laid over one
    checks    what a lab's checks are written with: boots, measurements and partial credit
    grade     building a tree, running the checks and reporting
    cli       the `tools/lab` command
"""
