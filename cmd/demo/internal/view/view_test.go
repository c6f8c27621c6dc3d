package view

import (
	"context"
	"flag"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/lab"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

var screenshots = flag.String("screenshots", "", "save pictures of the page, on 40 hosts with real delays, in this folder")

func serve(t *testing.T, hosts int, model latency.Model, conditions string) (*lab.Lab, string) {
	net, err := lab.New(t.Context(), lab.Config{Hosts: hosts, Network: "default", Overlay: "pon", Latency: model})
	require.NoError(t, err)
	served := httptest.NewServer(Handler(net, conditions))
	t.Cleanup(func() {
		served.Close()
		net.Close()
	})
	return net, served.URL
}

func TestOtherSitesCannotDriveIt(t *testing.T) {
	net, address := serve(t, 1, latency.Uniform(0), "")
	status := func(method, path string, change func(*http.Request)) int {
		request, err := http.NewRequestWithContext(t.Context(), method, address+path, nil)
		require.NoError(t, err)
		change(request)
		response, err := http.DefaultClient.Do(request)
		require.NoError(t, err)
		defer response.Body.Close()
		require.Empty(t, response.Header.Get("Access-Control-Allow-Origin"))
		return response.StatusCode
	}
	require.Equal(t, http.StatusForbidden, status("POST", "/add", func(r *http.Request) { r.Header.Set("Sec-Fetch-Site", "cross-site") }))
	require.Equal(t, http.StatusForbidden, status("POST", "/add", func(r *http.Request) { r.Header.Set("Origin", "http://127.0.0.1:1") }))
	require.Equal(t, http.StatusForbidden, status("GET", "/state", func(r *http.Request) { r.Host = "rebound.example" }))
	require.Equal(t, http.StatusNotFound, status("GET", "/add", func(*http.Request) {}))
	require.Len(t, net.Hosts(), 1)
	require.Equal(t, http.StatusOK, status("POST", "/add", func(r *http.Request) { r.Header.Set("Origin", address) }))
}

type browserStep = chromedp.Action[chromedp.Void]

func until(format string, arguments ...any) browserStep {
	return chromedp.Poll[chromedp.Void](fmt.Sprintf(format, arguments...), chromedp.WithPollingInterval(50*time.Millisecond), chromedp.WithPollingTimeout(3*time.Minute))
}

func count(selector string, want int) browserStep {
	return until("document.querySelectorAll(%q).length == %d", selector, want)
}

func says(id, text string) browserStep {
	return until("document.getElementById(%q).textContent.includes(%q)", id, text)
}

func press(id, outcome string) browserStep {
	return chromedp.Steps(chromedp.Click(chromedp.CSS("#"+id)), says("outcome", outcome))
}

// A tab is a page in a real browser.
type tab struct {
	*testing.T
	ctx context.Context
}

func openBrowser(t *testing.T) context.Context {
	browser, err := exec.LookPath("chromium")
	if err != nil {
		t.Skip("chromium is not installed")
	}
	// Chromium's sandbox does not start as root.
	ctx, cancel := chromedp.NewExecAllocator(t.Context(), append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(browser), chromedp.Flag("no-sandbox", os.Getuid() == 0),
		chromedp.WSURLReadTimeout(time.Minute), chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	return ctx
}

func (t tab) do(steps ...browserStep) {
	t.Helper()
	if err := chromedp.Do(t.ctx, steps...); err != nil {
		require.NoError(t, err, evaluate[string](t, "document.body.innerText"))
	}
}

func evaluate[T any](t tab, expression string) T {
	t.Helper()
	value, err := chromedp.Run(t.ctx, chromedp.Evaluate[T](expression))
	require.NoError(t, err)
	return value
}

func (t tab) save(name string) {
	if *screenshots == "" {
		return
	}
	t.do(until("document.getAnimations().length == 0"))
	picture, err := chromedp.Run(t.ctx, chromedp.FullScreenshot(100))
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(*screenshots, name+".png"), picture, 0o600))
}

func TestEveryControlWorksInChromium(t *testing.T) {
	browser := openBrowser(t)
	hosts, model, conditions := 14, latency.Uniform(0), ""
	if *screenshots != "" {
		hosts, model, conditions = 40, latency.Geographic(1), "round trips between the world's cities"
	}
	net, address := serve(t, hosts, model, conditions)
	type screen struct {
		name, other   string
		width, height int64
	}
	screens, page := []screen{{"laptop", "debruijn", 1280, 760}, {"phone", "oscar", 360, 740}}, tab{t, browser}
	open := func(s screen) {
		page.do(chromedp.EmulateViewport(s.width, s.height), chromedp.Navigate(address), count("#host option", hosts))
	}
	for _, screen := range screens {
		open(screen)
		page.do(chromedp.SetValue("#key", "<b>text</b>"), press("find", "<b>text</b>” belongs to host"), count("b", 0), count(".peer.holder", 9))
		page.do(chromedp.SendKeys("#key", "2"+kb.Enter), until("/2.*” belongs/.test(document.getElementById('outcome').textContent)"))
		page.do(chromedp.SendKeys("#host", kb.End), until("document.querySelector('.chosen text').textContent == %d", net.Hosts()[hosts-1].Index))
		// The circles are drawn anew each second, so the click goes to a place and not to an element.
		place := evaluate[[3]float64](page, `{
			scrollTo(0, 0);
			const label = document.querySelector(".peer:not(.chosen) text"), box = label.getBoundingClientRect();
			[box.x + box.width / 2, box.y + box.height / 2, +label.textContent];
		}`)
		page.do(chromedp.MouseClickXY(place[0], place[1]), until("document.getElementById('host').selectedOptions[0].text == 'host %v'", place[2]))

		page.do(chromedp.SetValue("#other", screen.other))
		for i := 0; evaluate[bool](page, "[...document.querySelectorAll('figure ol')].some((steps) => !steps.children.length)"); i++ {
			key := fmt.Sprint("chapter ", i)
			page.do(chromedp.SetValue("#key", key), press("compare", key+"” belongs to host"), says("outcome", "on "+screen.other+" to host"))
		}
		page.do(count("figure:not([hidden])", 2), count(".peer.holder", 18), count(".path text", evaluate[int](page, "document.querySelectorAll('figure li').length")))
		sideBySide := evaluate[bool](page, "new Set([...document.querySelectorAll('svg')].map((ring) => ring.getBoundingClientRect().top)).size == 1")
		require.Equal(t, screen.name == "laptop", sideBySide)
		page.save(screen.name + "-compare")
		require.Zero(t, evaluate[int](page, "document.documentElement.scrollWidth - document.documentElement.clientWidth"), "the %s must not scroll sideways", screen.name)
		page.do(press("find", "belongs to host"), count("figure:not([hidden])", 1))
	}

	// Faults come last, since the ring takes half a minute to forget them.
	for _, screen := range screens {
		open(screen)
		page.do(press("add", "Started host"), count("#host option", hosts+1), press("isolate", " off."), count("figure:first-child .far", 1))
		page.do(press("crash", "Crashed host"), count("#host option", hosts), count(".peer.far", 0))
		require.Len(t, net.Hosts(), hosts)

		page.do(press("split", "off from the rest"), count("figure:first-child .far", hosts/2))
		page.do(chromedp.SetValue("#other", "can"), press("compare", "heal it first"))
		if screen == screens[len(screens)-1] {
			page.do(until("+document.getElementById('summary').textContent.match(/in (\\d+) ring/)[1] > 1"))
		}
		page.save(screen.name + "-partition")
		page.do(press("heal", "Healed"), count(".peer.far", 0), says("summary", "in 1 ring"), count("#heal:disabled", 1))
	}
}
