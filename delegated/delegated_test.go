package delegated_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ipfs/boxo/ipns"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/delegated"
	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/testnet"
)

const typeIPNS = "application/vnd.ipfs.ipns-record"

func call(handler http.Handler, method, path, mediaType, body string) *httptest.ResponseRecorder {
	request, response := httptest.NewRequest(method, "/routing/v1/"+path, strings.NewReader(body)), httptest.NewRecorder()
	request.Header.Set("Accept", mediaType)
	request.Header.Set("Content-Type", mediaType)
	handler.ServeHTTP(response, request)
	return response
}

func TestProvidersAreListedStreamedAndFiltered(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		net, err := testnet.New(t.Context(), testnet.Config{Hosts: 22, Links: testnet.InMemory})
		require.NoError(t, err)
		defer net.Close()
		nodes, path := net.Nodes(), "providers/"+fixture.CID("song").String()
		for _, node := range nodes {
			require.NoError(t, node.Router.Provide(t.Context(), fixture.CID("song"), true))
		}
		handler := delegated.Handler(nodes[0].Router)

		listed := call(handler, "GET", path, "*/*", "")
		var answer struct{ Providers []peer.AddrInfo }
		require.NoError(t, json.Unmarshal(listed.Body.Bytes(), &answer))
		require.Len(t, answer.Providers, 20)
		require.NotEmpty(t, answer.Providers[0].Addrs)
		require.Contains(t, listed.Header().Get("Cache-Control"), "max-age=300")

		for query, want := range map[string]int{
			"": 22, "filter-addrs=QUIC-v1,tcp": 22, "filter-addrs=!tcp": 22, "filter-protocols=unknown,transport-bitswap": 22,
			"filter-addrs=tcp": 0, "filter-addrs=udp,!ip4": 0, "filter-addrs=unknown": 0, "filter-protocols=transport-bitswap": 0,
		} {
			streamed := call(handler, "GET", path+"?"+query, "application/json, application/x-ndjson", "")
			require.Equal(t, "application/x-ndjson", streamed.Header().Get("Content-Type"))
			require.Equal(t, want, strings.Count(streamed.Body.String(), "\n"), query)
		}

		// A cache would keep a false "none".
		net.Partition(nodes[0])
		time.Sleep(2 * time.Minute)
		failed := call(handler, "GET", "providers/bafkqaaa", "", "")
		require.Equal(t, http.StatusInternalServerError, failed.Code)
		require.Empty(t, failed.Header().Get("Cache-Control"))
	})
}

func loneHandler(t testing.TB) (http.Handler, ipns.Name) {
	net, err := testnet.New(t.Context(), testnet.Config{Hosts: 1, Links: testnet.InMemory})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, net.Close()) })
	return delegated.Handler(net.Nodes()[0].Router), ipns.NameFromPeer(net.Nodes()[0].Host.ID())
}

func TestABadRequestIsToldWhy(t *testing.T) {
	handler, name := loneHandler(t)
	for _, c := range []struct {
		method, path, mediaType, body string
		status                        int
		says                          string
	}{
		{"GET", "providers/%3Cb%3E", "", "", 400, "no CID"},
		{"GET", "providers/bafkqaaa", "text/html", "", 400, "accept application/json"},
		{"GET", "peers/nobody", "", "", 400, "neither a peer ID"},
		{"GET", "ipns/bafkqaaa", "", "", 400, "no IPNS name"},
		{"GET", "ipns/" + name.String(), "text/html", "", 406, typeIPNS},
		{"GET", "ipns/" + name.String(), typeIPNS, "", 200, "not found"},
		{"PUT", "ipns/" + name.String(), typeIPNS, "junk", 400, "invalid"},
		{"PUT", "ipns/" + name.String(), typeIPNS, strings.Repeat("a", 1<<20), 400, "too large"},
		{"PUT", "providers/", "", "{}", 501, "run a router"},
		{"POST", "providers/bafkqaaa", "", "", 405, "Not Allowed"},
	} {
		response := call(handler, c.method, c.path, c.mediaType, c.body)
		require.Equal(t, c.status, response.Code, c.path)
		require.Contains(t, response.Body.String(), c.says)
		require.Contains(t, response.Header().Get("Content-Type"), "text/plain")
	}
}

func FuzzProviders(f *testing.F) {
	handler, name := loneHandler(f)
	f.Add("bafkqaaa", "tcp,!,", "application/json;q=1, ;")
	f.Add(name.String(), "!ip4,unknown", "")
	f.Fuzz(func(t *testing.T, key, filter, accept string) {
		for _, route := range []string{"providers/", "dht/closest/peers/"} {
			response := call(handler, "GET", route+url.PathEscape(key)+"?filter-addrs="+url.QueryEscape(filter), accept, "")
			if response.Header().Get("Content-Type") == "application/json" {
				require.True(t, json.Valid(response.Body.Bytes()))
			}
		}
	})
}
