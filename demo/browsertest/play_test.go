//go:build browser

package browsertest

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/driftless-go/driftless/demo/internal/cluster"
	"github.com/driftless-go/driftless/demo/internal/control"
	"github.com/driftless-go/driftless/demo/internal/scene"
	"github.com/driftless-go/driftless/demo/internal/world"
)

// pastGrace is longer than the room waits for a silent player.
const pastGrace = 20 * time.Second

func TestPlayBreakAndHeal(t *testing.T) {
	browser, url := startBrowser(t), startDemo(t)
	ana := openTab(browser, t, url)
	play(ana)
	meetAndCheat(ana)
	cutAndHeal(ana)
	pointAndRead(ana)
	killAndRestart(ana)

	ben := openTab(browser, t, url)
	playTogether(ana, ben)
	hideTab(ana, ben)

	ben.do(chromedp.Navigate("about:blank"))
	ana.until("a player who leaves the page leaves the floor after the grace", func() bool { return ana.seated(1) })
}

// seated reports whether each pane is on its own relay, and shows the bots and so many people.
func (b *tab) seated(people int) bool {
	for i, pane := range b.Panes {
		if int(pane.Relay) != i+1 || len(pane.Avatars) != cluster.Bots+people {
			return false
		}
	}
	return true
}

// identical compares the panes itself, and does not take the game's count on trust.
func (b *tab) identical() bool {
	for _, pane := range b.Panes {
		if pane.Floor != b.Panes[0].Floor || !maps.Equal(pane.Avatars, b.Panes[0].Avatars) {
			return false
		}
	}
	return b.Differs == 0
}

func play(ana *tab) {
	ana.until("everyone is in every pane", func() bool { return ana.seated(1) })
	ana.holdUntil("ArrowRight", "the far pane sees the player cross two borders", func() bool {
		you := ana.Panes[2].Avatars[ana.You]
		return you.At.X > 2*world.RegionColumns && you.Timed > 0 && strings.Contains(ana.Panes[2].Floor, "111")
	})
	ana.holdUntil("ArrowRight", "the player opens the chest by the wall", func() bool { return ana.Panes[0].Bag != world.Bag{} })
	ana.until("the item goes round the ring to the far pane", func() bool {
		return ana.Panes[2].Bag == ana.Panes[0].Bag && len(ana.Trips) > 0 && ana.Trips[0].Stage == control.Visible
	})
	ana.screenshot("1-playing")
}

func meetAndCheat(ana *tab) {
	ana.press("n", "KeyN")
	ana.until("the game asks for a name", func() bool { return strings.HasPrefix(ana.Status, "Type your name") })
	ana.press("Z", "KeyZ")
	ana.press("ö", "KeyO")
	ana.holdUntil("Enter", "the far pane learns the name", func() bool { return ana.told(2, "is now Zö") })
	ana.press("e", "KeyE")
	ana.press("x", "KeyX")
	ana.until("an emote arrives, white paint is undone, and the host has put a bomb out", func() bool {
		far := ana.Panes[2]
		return far.People["Zö"] == "Hello!" && ana.told(0, "no team paints in white") && far.Host != "" && len(far.Bombs) > 0
	})
	ana.screenshot("1-cheating")
}

func (b *tab) told(pane int, text string) bool {
	return strings.Contains(strings.Join(b.Panes[pane].News, "\n"), text)
}

func cutAndHeal(ana *tab) {
	ana.press("3", "Digit3")
	ana.until("the paintings drift apart", func() bool {
		return ana.Differs > 30 && ana.Panes[0].Floor != ana.Panes[2].Floor && strings.HasPrefix(ana.Status, "Drifting apart")
	})
	ana.screenshot("2-drifting")
	ana.press("p", "KeyP")
	ana.until("the connected side agrees with itself", func() bool { return ana.State.Paused && ana.Panes[0].Floor == ana.Panes[1].Floor })
	ana.press("h", "KeyH")
	ana.until("the paintings become one", func() bool { return ana.seated(1) && ana.identical() })
	ana.screenshot("3-healed")
}

func pointAndRead(ana *tab) {
	painted := world.Cell(strings.IndexAny(ana.Panes[1].Floor, "123"))
	at := scene.Locate(1, painted.Centre())
	ana.do(chromedp.MouseEvent("mouseMoved", float64(at.X), float64(at.Y)))
	ana.until("pointing shows one stamp in all panes", func() bool {
		s := ana.Stamps
		return len(s) == 3 && s[0].Relay != 0 && s[0] == s[1] && s[1] == s[2]
	})
	ana.do(chromedp.MouseClickXY(float64(at.X), float64(at.Y)))
	ana.until("a click makes a timed read", func() bool { return strings.Contains(ana.Read, "stamp") })
	ana.screenshot("4-read")
}

func killAndRestart(ana *tab) {
	ana.press("p", "KeyP")
	ana.press("4", "Digit4")
	ana.until("the player's pane moves to another relay", func() bool { return ana.Panes[0].Relay > 1 })
	bag := ana.Panes[0].Bag
	ana.holdUntil("ArrowLeft", "the player opens the other chest", func() bool { return ana.Panes[0].Bag != bag })
	ana.holdUntil("ArrowUp", "the player plays on", func() bool { return ana.Panes[2].Avatars[ana.You].At.Y < 2 })
	ana.until("the ring closes over the other two, and an opening goes round it", func() bool {
		return ana.State.Group.Out[0] && slices.ContainsFunc(ana.Trips, func(t scene.Trip) bool { return t.Group.Out[0] && t.Shown == control.Visible })
	})
	ana.screenshot("5-killed")
	ana.press("4", "Digit4")
	ana.press("p", "KeyP")
	ana.until("the pane returns, and all agree", func() bool { return ana.State.Paused && ana.seated(1) && ana.identical() })
}

func playTogether(ana, ben *tab) {
	ben.until("the second tab is a second player, and paused too", func() bool {
		return ben.seated(2) && ben.You != ana.You && ben.Home == 1 && ben.State.Paused
	})
	ben.press("p", "KeyP")
	ana.until("the first tab hears of the resume", func() bool { return !ana.State.Paused })
	ben.holdUntil("ArrowDown", "the first tab sees the second move", func() bool {
		ana.look()
		return ana.Panes[0].Avatars[ben.You].At.Y > 10
	})
	ben.press("m", "KeyM")
	ben.until("the second moves to the next relay", func() bool { return ben.Home == 2 && ben.seated(2) })
	ben.screenshot("6-two-players")
}

func hideTab(ana, ben *tab) {
	you, sockets := ana.You, ana.eval("sockets")
	ana.eval("stopFrames()")
	stopped := time.Now()
	ben.until("a tab with no frames outlasts the grace", func() bool {
		if _, ok := ben.Panes[ben.Home].Avatars[you]; !ok {
			ben.t.Fatalf("the hidden tab's player left after %v", time.Since(stopped))
		}
		return time.Since(stopped) > pastGrace
	})
	if ana.look(); time.Since(ana.Now) < pastGrace/2 {
		ana.t.Fatal("the frame loop did not stop")
	}
	if now := ana.eval("sockets"); now != sockets {
		ana.t.Errorf("the hidden tab had to reconnect: it went from %s sockets opened to %s", sockets, now)
	}
	ana.eval("startFrames()")
	ben.press("p", "KeyP")
	ana.until("it returns as the same player, up to date", func() bool {
		ben.look()
		return ana.State.Paused && ana.You == you && ana.seated(2) && ana.identical() && ana.Panes[0].Floor == ben.Panes[0].Floor
	})
}
