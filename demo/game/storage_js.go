package game

import (
	"encoding/json"
	"syscall/js"

	"github.com/driftless-go/driftless/demo/internal/session"
)

// storageItem names the player in sessionStorage, which outlasts a reload and is not shared with other tabs.
const storageItem = "driftless.player"

// load returns the player that this tab last was, or else a new one.
func load() session.Saved {
	var saved session.Saved
	item := callStorage("getItem", storageItem)
	if item.Type() != js.TypeString || json.Unmarshal([]byte(item.String()), &saved) != nil {
		return session.Saved{}
	}
	return saved
}

func save(saved session.Saved) {
	if encoded, err := json.Marshal(saved); err == nil {
		callStorage("setItem", storageItem, string(encoded))
	}
}

// callStorage calls a method of sessionStorage. It returns undefined if the
// storage is missing, blocked or full, since the game can do without it.
func callStorage(method string, args ...any) js.Value {
	defer func() { _ = recover() }()
	// A blocked storage throws from its getter. That is a panic under Call, but under Get it ends the program.
	storage := js.Global().Get("Reflect").Call("get", js.Global(), "sessionStorage")
	return storage.Call(method, args...)
}
