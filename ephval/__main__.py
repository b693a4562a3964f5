from ephval.cli import main

main()
