// Package scenarios has no code, only the tests that need relays and clients together.
package scenarios
