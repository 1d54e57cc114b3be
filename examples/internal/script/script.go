// Package script keeps the examples short. They play several players in one
// program, from top to bottom, and stop at the first error; a game would do neither.
package script

import (
	"log"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
)

const waitTimeout = 30 * time.Second

// Check ends the program if err is not nil.
func Check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

// Must returns value, or ends the program if err is not nil.
func Must[T any](value T, err error) T {
	Check(err)
	return value
}

// Close closes a room or a group of relays, and checks the error.
func Close(c interface{ Close() error }) { Check(c.Close()) }

// Await stands in for a frame loop: it calls done after each change to the room, until that reports true.
func Await(room *clientsdk.Room, done func() bool) {
	for timeout := time.After(waitTimeout); !done(); {
		select {
		case _, open := <-room.Updated():
			if !open && !done() {
				log.Panicf("the room closed: %v", room.Status().Err)
			}
		case <-timeout:
			log.Panicf("still waiting after %v", waitTimeout)
		}
	}
}
