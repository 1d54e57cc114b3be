package main

func Example() {
	main()
	// Output:
	// ana is the host: true
	// exactly one claim won: true
	// the other was told: true
	// ben cannot write ana's sword: true
	// takes of the coin that won: 1
	// ana has left: ben is the host, and has claimed the sword
}
