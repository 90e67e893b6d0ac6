"""A trace in words. See docs/seeing.md.

    layout     what each process has at each address, and the names for that
    history    from records to pages, and what happened to each
    estimate   what more memory would have saved
    diagnosis  where the paging went
    life       the story of one page
"""
