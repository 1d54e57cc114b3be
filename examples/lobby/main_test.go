package main

func Example() {
	main()
	// Output:
	// KQZP is taken
	// ana hosts MWTR
	// MWTT is not found: true
	// all are ready, and the room is locked
	// cleo is too late: true
	// ben is back as the same player: true
	// his old game is replaced: true
}
