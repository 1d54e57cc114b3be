package main

func Example() {
	main()
	// Output:
	// a wrong password is refused: true
	// the server says: rain
	// back to level 1: refused by the relay: the highest level is 50
}
