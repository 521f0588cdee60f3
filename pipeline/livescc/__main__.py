from livescc.cli import main

main()
