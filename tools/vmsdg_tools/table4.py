"""The name under which tools/quickstart starts Table 4."""

from vmsdg._commands.script import run_script
from vmsdg._studies.table4 import main

run_script(main)
