from stopover_core.cli import main

main()
