package main

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/operator"
	"github.com/ringway-p2p/ringway/cmd/demo/internal/station"
	"github.com/ringway-p2p/ringway/internal/fixture"
)

func fetch(t *testing.T, url string) (status int, body string) {
	response, err := http.Get(url)
	require.NoError(t, err)
	defer response.Body.Close()
	read, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return response.StatusCode, string(read)
}

func body(t *testing.T, url string) string {
	status, body := fetch(t, url)
	require.Equal(t, http.StatusOK, status, body)
	return body
}

func (p *process) id() string { return filepath.Base(p.ready.Addresses[0]) }

func TestANodeOnATestnetServesHTTP(t *testing.T) {
	net := launch(t, "testnet", "--hosts", "5", "--overlay", "supervised-debruijn", "--ui", "--processes", "--rtt", "10ms", "--bandwidth", "20Mbit", "--loss", "0.1%")
	node := launch(t, net.joined("node", "--http", "0", "--metrics", "127.0.0.1:0", "--kad-prefix", "/myapp")...)
	state := body(t, net.ready.UI+"/state")
	require.Contains(t, state, node.id())
	require.Len(t, regexp.MustCompile(`"pid":\d+`).FindAllString(state, -1), 5)
	require.Contains(t, body(t, node.ready.HTTP+"/routing/v1/dht/closest/peers/"+node.id()), node.id())
	metrics := body(t, node.ready.Metrics)
	require.Regexp(t, `ringway_links\S* 5\n`, metrics)
	require.Regexp(t, `ringway_request_duration_seconds_count\S*operation="locate"\S* 1\n`, metrics)
	require.Regexp(t, `ringway_disputes_total\S* 0\n`, metrics)

	rules, err := os.ReadFile("../../telemetry/alerts/ringway.yml")
	require.NoError(t, err)
	for _, name := range regexp.MustCompile(`ringway_\w+`).FindAllString(string(rules), -1) {
		require.Contains(t, metrics, "\n"+name+"{", "an alert needs it")
	}

	visitor, err := libp2p.New(libp2p.NoListenAddrs)
	require.NoError(t, err)
	defer visitor.Close()
	bridge, err := station.ParsePeer(node.ready.Addresses[0])
	require.NoError(t, err)
	require.NoError(t, visitor.Connect(t.Context(), bridge))
	offered, err := visitor.Peerstore().SupportsProtocols(bridge.ID, "/myapp/kad/1.0.0")
	require.NoError(t, err)
	require.Len(t, offered, 1)
	net.stop(os.Interrupt)
}

func TestANodeWaitsForItsSeedAndDrains(t *testing.T) {
	key, _, err := crypto.GenerateEd25519Key(nil)
	require.NoError(t, err)
	encoded, err := crypto.MarshalPrivateKey(key)
	require.NoError(t, err)
	keyFile := filepath.Join(t.TempDir(), "key")
	writeFile(t, keyFile, strings.NewReader(crypto.ConfigEncodeKey(encoded)))
	seedArgs := []string{"node", "--key", keyFile, "--data", t.TempDir()}
	seed := launch(t, seedArgs...)
	id, err := peer.IDFromPrivateKey(key)
	require.NoError(t, err)
	require.Equal(t, id.String(), seed.id())
	seed.stop(syscall.SIGTERM)

	data := t.TempDir()
	node := launch(t, seed.joined("node", "--http", "0", "--data", data)...)
	node.logged("keeps trying")
	body(t, node.ready.HTTP+"/healthz")
	status, _ := fetch(t, node.ready.HTTP+"/readyz")
	require.Equal(t, http.StatusServiceUnavailable, status)
	out, err := finish(t, "status", node.ready.HTTP)
	require.NoError(t, err)
	require.Regexp(t, `State +not ready\n(.*\n)+Problems +It has no ring, and keeps trying: .*bootstrap`, out)
	require.NoFileExists(t, filepath.Join(data, "network.txt"))

	seed = launch(t, seedArgs...)
	require.Eventually(t, func() bool { status, _ := fetch(t, node.ready.HTTP+"/readyz"); return status == http.StatusOK }, time.Minute, 20*time.Millisecond)
	node.logged("joined the network")
	seed.logged("peers joined its neighbours.*" + node.id())
	out, err = finish(t, "status", node.ready.HTTP, "--json")
	require.NoError(t, err)
	var report operator.Report
	require.NoError(t, json.Unmarshal([]byte(out), &report))
	require.True(t, report.Ready)
	require.Equal(t, data, report.Disk.Folder)
	require.Empty(t, report.Problems)

	node.stop(syscall.SIGTERM)
	node.logged("drained")
	require.FileExists(t, filepath.Join(data, "network.txt"))
}

func TestFlagsComeFromTheEnvironment(t *testing.T) {
	t.Setenv("RINGWAY_VERSION", "1.2.3")
	t.Setenv("RINGWAY_HOSTS", "2")
	_, err := run(t.Context())
	require.ErrorContains(t, err, "--hosts 2 is out of range")
	_, err = run(t.Context(), "--hosts", "3")
	require.ErrorContains(t, err, "--hosts 3 is out of range")
	t.Setenv("RINGWAY_UI_PORT", "any")
	_, err = run(t.Context(), "testnet")
	require.ErrorContains(t, err, "the environment variable RINGWAY_UI_PORT")
	t.Setenv("RINGWAY_BOOTSTRAP", "/dnsaddr/one.invalid, two")
	_, err = run(t.Context(), "routing", "range")
	require.ErrorContains(t, err, `--bootstrap "two" is no multiaddr`)
	out, err := run(t.Context(), "--version")
	require.NoError(t, err)
	require.Regexp(t, `^demo version \S+.*go1`, out)
}

func TestRoutingCommands(t *testing.T) {
	node := launch(t, "node", "--namespace", "myapp")
	content := fixture.CID("content").String()
	names, providers := start(t, node.joined("routing", "watch", "books/")...), start(t, node.joined("routing", "watch", content)...)
	for _, step := range []struct {
		args, input, want string
		code              int
	}{
		{args: "findprovs " + content, want: "nobody provides", code: exitNotFound},
		{args: "provide " + content, want: "Provided " + content},
		{args: "findprovs --json " + content, want: `^{"id":"12D\w+","addresses":\["/ip4/127`},
		{args: "findpeer " + node.id(), want: `^/ip4/127.0.0.1/tcp/\d+\n$`},
		{args: "closest anything", want: "^" + node.id() + "\n$"},
		{args: "get greeting", want: "no value", code: exitNotFound},
		{args: "put greeting zzz"},
		{args: "put /demo/greeting later"},
		{args: "get greeting", want: "^later$"},
		{args: "put /myapp/bytes", input: "\xff\n"},
		{args: "get /myapp/bytes --json", want: `"valueBase64":"/wo="`},
		{args: "put /other/key value", want: "--namespace other", code: 1},
		{args: "publish books/emma austen --lifetime 1s", want: "give --lifetime 10s", code: 1},
		{args: "publish books/emma \x1b[2Jausten"},
		{args: "range books/", want: "^books/emma\t�.2Jausten\t12D"},
		{args: "range films/", want: "no name", code: exitNotFound},
		{args: "range --timeout 1ns", want: "a longer --timeout", code: exitUnknown},
	} {
		asker := command(t, node.joined(strings.Fields("routing "+step.args)...)...)
		asker.Stdin = bytes.NewBufferString(step.input)
		out, _ := asker.CombinedOutput()
		require.Regexp(t, step.want, string(out), step.args)
		require.Equal(t, step.code, asker.ProcessState.ExitCode(), "%s: %s", step.args, out)
	}
	names.expect(`"change":"arrived","name":"books/emma"`)
	providers.expect(`"change":"arrived","id"`)
	names.stop(os.Interrupt)

	node.stop(os.Interrupt)
	_, err := finish(t, node.joined("routing", "findprovs", content)...)
	var exit *exec.ExitError
	require.ErrorAs(t, err, &exit)
	require.Equal(t, exitUnknown, exit.ExitCode())
}
