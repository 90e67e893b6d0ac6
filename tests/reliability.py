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


def assert_clean(root):
    status, report = images.fsck(root)
    assert status == 0, report
