"""`python -m smsaf_tf` is the `smsaf` command."""

import sys

from smsaf_tf.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
