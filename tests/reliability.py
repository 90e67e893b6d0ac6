"""What the tests of the kernel's reliability share."""

import re

from tidemarklib import images
from tidemarklib.host import BUILD, PROJECT

POLICIES = re.findall(r"^POLICY\((\w+)\)", (PROJECT / "mm/policies.def").read_text(), re.MULTILINE)
GUEST = BUILD / "guest"
HOSTILE = GUEST / "hostile"
TORTURE = BUILD / "torture" / "torture"
PAGE = 4096
SECTOR = 512


def failing(direction, pages=None):
    """Rules that fail every read or write that touches one of these pages of a disk, or any."""
    places = [""] if pages is None else [f'sector = "{page * PAGE // SECTOR}"\n' for page in pages]
    return "".join(f'[inject-error]\nevent = "{direction}_aio"\niotype = "{direction}"\n'
                   f'errno = "5"\n{place}\n' for place in places)


def assert_clean(root):
    status, report = images.fsck(root)
    assert status == 0, report
