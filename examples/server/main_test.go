package main

func Example() {
	main()
	// Output:
	// a wrong password is refused: true
	// the server says: rain
	// back to 1: refused by the relay: a step of 4999 is too far for the speed limit of 10
	// back to 1: refused by the relay: a speed of 99 is over the limit of 10
}
