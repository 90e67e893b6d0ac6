"""Furnish a root disk with what a command needs, so that it runs as it does on the host.

docs/programs.md has the rules.

    needs      the programs and code that a command names
    runtimes   where programs keep their modules, if no package says so
    dpkg       the host's packages, and their files
    selection  a set of host files, with the links that lead to them
    system     the installed part of a disk: packages, /bin/sh and /etc
    cache      images of that part, kept between runs
    root       the whole disk: that part, and the files of one run on top
    misses     afterwards: what the program looked for in vain
"""
