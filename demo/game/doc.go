// Package game shows the demo in a window or a browser tab. It is the only package that
// imports Ebiten, and on Linux it is empty without the build tag "desktop".
package game
