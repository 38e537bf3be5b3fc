from raysv.cli.main import main

main()
