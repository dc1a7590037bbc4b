from spectrode.app.cli import main

main()
