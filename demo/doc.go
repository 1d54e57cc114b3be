// Package demo is a painting game that shows replicas drifting apart and converging.
// This package and game, the window, are the ways in for cmd/demo and cmd/game. Only game imports Ebiten.
//
// Under internal, world has the rules and is the place to see the SDK in use, bot plays by them,
// session joins three clients, diff compares them, cluster runs the relays with the server's rules,
// launcher adds the web page, control carries the faults, and scene draws it all on a canvas.
package demo
