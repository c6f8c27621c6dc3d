package view

import (
	"context"
	"flag"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/trail"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/debruijn"
	"github.com/ringway-p2p/ringway/testnet"
)

var screenshot = flag.String("screenshot", "", "save a picture of the page to this PNG file")

func serve(t *testing.T, hosts int) (*testnet.Network, string) {
	options := []routing.Option{trail.Option, routing.WithOverlay(debruijn.New(debruijn.WithBase(2))), routing.WithHolders(3)}
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	defer cancel()
	net, err := testnet.New(ctx, testnet.Config{Hosts: hosts, Links: testnet.LoopbackTCP, RouterOptions: options})
	require.NoError(t, err)
	served := httptest.NewServer(Handler(net))
	t.Cleanup(func() {
		served.Close()
		require.NoError(t, net.Close())
	})
	return net, served.URL
}

func TestOtherSitesCannotDriveIt(t *testing.T) {
	net, address := serve(t, 1)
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
	require.Len(t, net.Nodes(), 1)
	require.Equal(t, http.StatusOK, status("POST", "/add", func(r *http.Request) { r.Header.Set("Origin", address) }))
}

type browserStep = chromedp.Action[chromedp.Void]

func TestThePageInChromium(t *testing.T) {
	browser, err := exec.LookPath("chromium")
	if err != nil {
		t.Skip("chromium is not installed")
	}
	net, address := serve(t, 30)
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	ctx, cancel = chromedp.NewExecAllocator(ctx, append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(browser), chromedp.NoSandbox,
		chromedp.WSURLReadTimeout(time.Minute), chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))...)
	defer cancel()
	ctx, cancel = chromedp.NewContext(ctx)
	defer cancel()

	do := func(steps ...browserStep) { t.Helper(); require.NoError(t, chromedp.Do(ctx, steps...)) }
	until := func(format string, arguments ...any) browserStep {
		return chromedp.Poll[chromedp.Void](fmt.Sprintf(format, arguments...), chromedp.WithPollingTimeout(time.Minute))
	}
	count := func(selector string, want int) browserStep {
		return until("document.querySelectorAll(%q).length == %d", selector, want)
	}
	says := func(text string) browserStep {
		return until("document.getElementById('outcome').textContent.includes(%q)", text)
	}
	lookUp := func(key string) browserStep {
		return chromedp.Steps(chromedp.SetValue("#key", key), chromedp.Click("#find"), says(key+"” belongs to host"))
	}
	do(chromedp.EmulateViewport(1180, 760), chromedp.Navigate(address), count(".peer", 30))
	do(lookUp("<b>text</b>"), count("b", 0), count(".peer.holder", 3))

	var hops int
	for i := 0; hops < 2; i++ {
		do(lookUp(fmt.Sprint("chapter ", i)))
		hops, err = chromedp.Run(ctx, chromedp.Evaluate[int]("document.querySelectorAll('#steps li').length"))
		require.NoError(t, err)
	}
	do(count("#path text", hops), until("document.getAnimations().length == 0"))
	if *screenshot != "" {
		picture, err := chromedp.Run(ctx, chromedp.CaptureScreenshot())
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(*screenshot, picture, 0o600))
	}

	do(chromedp.Click("#add"), says("Started host 30"), count(".peer", 31))
	require.Len(t, net.Nodes(), 31)
	do(chromedp.Click("#crash"), says("Crashed host 30"), count("option", 30))
	require.Len(t, net.Nodes(), 30)
}
