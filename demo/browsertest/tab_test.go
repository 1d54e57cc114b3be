//go:build browser

package browsertest

import (
	"context"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"

	"github.com/driftless-go/driftless/demo/internal/launcher"
	"github.com/driftless-go/driftless/demo/internal/scene"
)

// stageTimeout is far more than any stage needs, since software GL on a busy machine is slow.
const stageTimeout = 2 * time.Minute

// frameSwitch lets a test stop the frame loop the way a browser does in a hidden tab,
// and counts the WebSockets that the page opens.
const frameSwitch = `{
	const request = requestAnimationFrame.bind(window);
	let held = null;
	window.requestAnimationFrame = (f) => held ? held.push(f) : request(f);
	window.stopFrames = () => { held = []; };
	window.startFrames = () => { const waiting = held; held = null; waiting.forEach((f) => request(f)); };
	window.sockets = 0;
	window.WebSocket = class extends WebSocket { constructor(...args) { super(...args); window.sockets++; } };
}`

func findChromium(t *testing.T) string {
	t.Helper()
	if path := os.Getenv("DRIFTLESS_CHROMIUM"); path != "" {
		return path
	}
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome", "chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	t.Fatal("no Chromium on PATH: install it, or set DRIFTLESS_CHROMIUM")
	return ""
}

func startBrowser(t *testing.T) context.Context {
	t.Helper()
	options := slices.Concat(chromedp.DefaultExecAllocatorOptions[:], []chromedp.ExecAllocatorOption{
		chromedp.ExecPath(findChromium(t)),
		chromedp.WSURLReadTimeout(stageTimeout),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("use-angle", "swiftshader"),
		chromedp.Flag("enable-unsafe-swiftshader", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
	})
	allocator, release := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(release)
	browser, closeBrowser := chromedp.NewContext(allocator)
	t.Cleanup(closeBrowser)
	if err := chromedp.Do(browser); err != nil {
		t.Fatal(err)
	}
	return browser
}

// startDemo returns the URL of the page.
func startDemo(t *testing.T) string {
	t.Helper()
	demo, err := launcher.Start(t.Context(), launcher.Config{Listen: "127.0.0.1:0", Browser: true})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(demo.Close)
	return demo.URL()
}

// tab is one page of the game. Its Report is the one that look last fetched.
type tab struct {
	scene.Report
	t   *testing.T
	ctx context.Context
}

// openTab loads the game at its natural size, so that the picture's units are pixels.
// The scripts run before the page's own.
func openTab(browser context.Context, t *testing.T, url string, scripts ...string) *tab {
	t.Helper()
	// A window of its own keeps the tab drawing when another opens.
	ctx, closeTab := chromedp.NewContext(browser, chromedp.WithNewWindow(true))
	t.Cleanup(closeTab)
	b := &tab{t: t, ctx: ctx}
	b.do(chromedp.EmulateViewport(scene.Width, scene.Height))
	for _, source := range append(scripts, frameSwitch) {
		_, err := chromedp.Call(ctx, page.AddScriptToEvaluateOnNewDocument, page.AddScriptToEvaluateOnNewDocumentParams{Source: source})
		b.must(err)
	}
	b.do(chromedp.Navigate(url))
	b.awaitStart()
	return b
}

func (b *tab) awaitStart() {
	b.t.Helper()
	b.until("the game starts", func() bool { return !b.Now.IsZero() })
}

func (b *tab) must(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	b.must(chromedp.Do(b.ctx, steps...))
}

func (b *tab) eval(expression string) string {
	b.t.Helper()
	result, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+expression+")"))
	b.must(err)
	return result
}

func (b *tab) look() {
	b.t.Helper()
	b.Report = scene.Report{}
	b.must(json.Unmarshal([]byte(b.eval(`window.driftless?.report?.() ?? "{}"`)), &b.Report))
}

func (b *tab) until(what string, done func() bool) {
	b.t.Helper()
	start := time.Now()
	for b.look(); !done(); b.look() {
		if time.Since(start) > stageTimeout || b.eval("driftless.failed") == "true" {
			b.screenshot("failure")
			b.t.Fatalf("never happened: %s\npage: %s\nreport: %+v", what, b.eval("document.body.innerText"), b.Report)
		}
		time.Sleep(200 * time.Millisecond)
	}
	b.t.Logf("%5.1f s  %s", time.Since(start).Seconds(), what)
}

func (b *tab) key(event input.DispatchKeyEventType, key, code string) {
	b.t.Helper()
	_, err := chromedp.Call(b.ctx, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: event, Key: key, Code: code})
	b.must(err)
}

func (b *tab) press(key, code string) {
	b.t.Helper()
	b.key("keyDown", key, code)
	b.key("keyUp", key, code)
}

func (b *tab) holdUntil(arrow, what string, done func() bool) {
	b.t.Helper()
	b.key("keyDown", arrow, arrow)
	b.until(what, done)
	b.key("keyUp", arrow, arrow)
}

func (b *tab) screenshot(name string) {
	b.t.Helper()
	if dir := os.Getenv("DRIFTLESS_SCREENSHOTS"); dir != "" {
		picture, err := chromedp.Run(b.ctx, chromedp.CaptureScreenshot())
		b.must(err)
		b.must(os.WriteFile(filepath.Join(dir, name+".png"), picture, 0o600))
	}
}
