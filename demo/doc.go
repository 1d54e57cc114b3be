// Package demo is a painting game that shows replicas drifting apart and converging.
// It holds no code itself: package launcher runs the relays, the bots and the web page,
// and package game is the window. Only game imports Ebiten.
//
// Under internal, world has the rules and is the place to see the SDK in use, bot plays
// by them, session joins three clients, diff compares them, cluster runs the relays with
// the server's rules, control carries the faults, and scene draws it all on a canvas.
package demo
