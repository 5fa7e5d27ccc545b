import sys

from causalbounds.cli import main

sys.exit(main())
