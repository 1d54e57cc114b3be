package main

func Example() {
	main()
	// Output:
	// ana joined
	// ben joined
	// ben to everyone: good evening
	// ben to ana: the key is under the mat
	// ben is now benjamin
	// benjamin left
}
