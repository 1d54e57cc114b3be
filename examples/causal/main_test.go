package main

func Example() {
	main()
	// Output:
	// after the chest: {Gold:100 Swords:0}
	// a second try: the chest is empty
	// on relay 2: {Gold:100 Swords:0}
	// after the shop: {Gold:20 Swords:1}
}
