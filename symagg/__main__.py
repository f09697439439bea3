from symagg.cli.main import main

raise SystemExit(main())
