from workers.command import main

main()
