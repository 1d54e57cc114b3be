package main

func Example() {
	main()
	// Output:
	// the fox is in sight
	// Read finds the bear at 5000
	// the bear is in sight
	// the fox is out of sight
}
