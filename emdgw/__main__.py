"""python -m emdgw"""

from emdgw.cli import main

main()
