package main

func Example() {
	main()
	// Output:
	// ana is in duel-1
	// ben is in duel-1
	// cleo is in duel-2
	// duel-1 has 2 of 2 players, on the map harbour
	// duel-2 has 1 of 2 players, on the map harbour
	// duel-1 is full: true
}
