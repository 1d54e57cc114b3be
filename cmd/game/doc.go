// Game is the Driftless demo in a desktop window, over QUIC. With no argument it starts its
// own relays and bots; with the URL of a running demo it joins that. Built for js/wasm,
// it is the program that the demo's page loads.
package main
