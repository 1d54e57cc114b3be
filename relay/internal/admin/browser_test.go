//go:build browser

package admin

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
)

// testTimeout only keeps a broken test from hanging.
const testTimeout = 2 * time.Minute

type tab struct {
	t   *testing.T
	ctx context.Context
}

func openTab(t *testing.T) tab {
	t.Helper()
	path := os.Getenv("DRIFTLESS_CHROMIUM")
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome", "chrome"} {
		if path == "" {
			path, _ = exec.LookPath(name)
		}
	}
	if path == "" {
		t.Fatal("no Chromium on PATH: install it, or set DRIFTLESS_CHROMIUM")
	}
	ctx, cancel := context.WithTimeout(context.Background(), testTimeout)
	t.Cleanup(cancel)
	ctx, release := chromedp.NewExecAllocator(ctx, slices.Concat(chromedp.DefaultExecAllocatorOptions[:], []chromedp.ExecAllocatorOption{
		chromedp.ExecPath(path),
		chromedp.WSURLReadTimeout(testTimeout),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("host-resolver-rules", "MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
	})...)
	t.Cleanup(release)
	ctx, closeBrowser := chromedp.NewContext(ctx)
	t.Cleanup(closeBrowser)
	b := tab{t, ctx}
	b.do(chromedp.EmulateViewport(1280, 860))
	return b
}

func (b tab) must(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

func (b tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	b.must(chromedp.Do(b.ctx, steps...))
}

func (b tab) click(selector string) {
	b.t.Helper()
	b.do(chromedp.Click(chromedp.CSS(selector)))
}

// until outlasts navigations, during which evaluation fails.
func (b tab) until(condition string) {
	b.t.Helper()
	for b.ctx.Err() == nil {
		if ok, _ := chromedp.Run(b.ctx, chromedp.Evaluate[bool](`document.readyState == "complete" && !!(`+condition+`)`)); ok {
			return
		}
		time.Sleep(50 * time.Millisecond)
	}
	b.t.Fatalf("never true: %s", condition)
}

func (b tab) sees(text string) {
	b.t.Helper()
	b.until(fmt.Sprintf("document.body.innerText.includes(%q)", text))
}

func (b tab) screenshot(name string) {
	b.t.Helper()
	if dir := os.Getenv("DRIFTLESS_SCREENSHOTS"); dir != "" {
		picture, err := chromedp.Run(b.ctx, chromedp.CaptureScreenshot())
		b.must(err)
		b.must(os.WriteFile(filepath.Join(dir, "admin-"+name+".png"), picture, 0o600))
	}
}

// otherSite tries to read and post to the address in its query.
func otherSite(w http.ResponseWriter, r *http.Request) {
	_, _ = fmt.Fprintf(w, `<!doctype html>
		<form method="post" action="%[1]s/kick?room=lobby&player=%[2]v"><button>Win a prize</button></form>
		<script>fetch("%[1]s/").then(() => "read", () => "blocked").then((s) => document.body.append(s))</script>`,
		r.URL.Query().Get("target"), ana)
}

func TestInChromium(t *testing.T) {
	f := newFakeRelay()
	relay := httptest.NewServer(Handler(f, Options{Hosts: []string{"ops.test"}}))
	t.Cleanup(relay.Close)
	other := httptest.NewServer(http.HandlerFunc(otherSite))
	t.Cleanup(other.Close)
	named := func(host string) string { return strings.Replace(relay.URL, "127.0.0.1", host, 1) }
	b := openTab(t)

	b.do(chromedp.Navigate(relay.URL))
	b.sees("<script>alert(1)</script>")
	b.until(`getComputedStyle(document.body).margin == "0px"`) // The policy lets the style in.
	b.screenshot("overview")
	b.click("#rooms a")
	b.sees(markup)
	b.until(`!document.querySelector("img, script")`)
	b.click("#player-" + eve.String() + " summary")
	b.screenshot("room")
	b.click("#player-" + eve.String() + " button")
	b.sees("was kicked")

	// To a plain name Chromium sends no Sec-Fetch-Site, which leaves only Origin to go by.
	for _, target := range []string{relay.URL, named("ops.test")} {
		b.do(chromedp.Navigate(other.URL + "/?target=" + target))
		b.sees("blocked")
		b.click("button")
		b.sees("cross-origin request")
	}
	b.do(chromedp.Navigate(named("rebound.test")))
	b.sees("not a known name")
	if got := f.kickedFrom(); !slices.Equal(got, []string{hostileRoom}) {
		t.Fatalf("kicked from %q", got)
	}

	b.do(chromedp.Navigate(named("ops.test") + "/room?room=lobby"))
	b.click("#player-" + ana.String() + " summary")
	b.click("#player-" + ana.String() + " button")
	b.sees("was kicked")
}
