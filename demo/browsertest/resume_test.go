//go:build browser

package browsertest

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
)

// blockStorage does what a browser does when it is set to keep no site data.
const blockStorage = `Object.defineProperty(window, "sessionStorage", { get() { throw new DOMException("denied", "SecurityError"); } });`

func TestReloadAndDuplicateATab(t *testing.T) {
	browser, url := startBrowser(t), startDemo(t)
	ana := openTab(browser, t, url)
	ana.until("everyone is in every pane", func() bool { return ana.seated(1) })
	ana.holdUntil("ArrowUp", "the player walks to the wall", func() bool { return ana.Panes[2].Avatars[ana.You].At.Y < 0.5 })
	ana.press("p", "KeyP")
	ana.until("all is still", func() bool { return ana.State.Paused && ana.identical() })
	player, you, avatar := ana.Player, ana.You, ana.Panes[0].Avatars[ana.You]
	isSamePlayer := func(b *tab) {
		t.Helper()
		b.until("there is one person on the floor", func() bool { return b.seated(1) })
		if got := b.Panes[2].Avatars[b.You]; b.Player != player || b.You != you || b.Home != 0 || got != avatar {
			t.Fatalf("player %v with avatar %v %+v came back in pane %d as %v with %v %+v", player, you, avatar, b.Home+1, b.Player, b.You, got)
		}
	}

	ana.do(chromedp.Reload())
	ana.awaitStart()
	isSamePlayer(ana)
	ana.screenshot("7-reloaded")

	twin := openTab(browser, t, url, fmt.Sprintf("Object.assign(sessionStorage, %s);", ana.eval("JSON.stringify(sessionStorage)")))
	isSamePlayer(twin)
	ana.untilStopped("another tab")
	ana.screenshot("8-replaced")
	twin.press("p", "KeyP")
	twin.holdUntil("ArrowDown", "the duplicate plays on", func() bool { return twin.Panes[2].Avatars[you].At.Y > 3 })

	ben := openTab(browser, t, url, blockStorage)
	ben.until("a tab with no storage is a new player", func() bool { return ben.seated(2) && ben.Player != player })
	twin.do(chromedp.Navigate("about:blank"))
	ben.until("a player whose page has gone is away", func() bool { return slices.Contains(ben.Panes[ben.Home].Away, "Player 1") })
	ben.screenshot("9-away")
}

// untilStopped waits for the game to end, and checks the reason that the page shows.
func (b *tab) untilStopped(reason string) {
	b.t.Helper()
	for start := time.Now(); b.eval("driftless.failed") != "true"; time.Sleep(200 * time.Millisecond) {
		if time.Since(start) > stageTimeout {
			b.t.Fatal("the game did not stop")
		}
	}
	if text := b.eval("document.body.innerText"); !strings.Contains(text, reason) {
		b.t.Fatalf("the page says %q, want %q in it", text, reason)
	}
}
