from hpcdsmc.cli import main

main()
