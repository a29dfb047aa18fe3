from cirlab.cli import main

main()
