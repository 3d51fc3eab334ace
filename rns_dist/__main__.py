from rns_dist.cli.main import main

main()
