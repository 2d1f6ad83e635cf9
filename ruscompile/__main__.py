from ruscompile.cli import main

raise SystemExit(main())
