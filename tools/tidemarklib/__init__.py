"""Host side of Tidemark: make disks, boot them in QEMU, and say how the run ended.

    host      errors, sizes, and finding tools and build products
    images    ext2 root disks and swap disks
    programs  a host program's interpreter and libraries
    furnish   all else that a command needs on its disk
    machine   what QEMU is asked to emulate
    qemu      a running machine: its process and its console
    monitor   QMP, by which we question and steer it
    console   between a pipe's bytes and a serial terminal's
    result    how a run ended, and what it printed and transferred
    launch    all of the above in one call, on throwaway disks
    trace     trace files; symbols adds to them, explain puts them in words, report draws them
    replay    recordings of whole runs
    recording the options that make a trace or a recording
    commands  one module for each subcommand of `tidemark`
"""
