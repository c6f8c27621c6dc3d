package operator

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

func TestTheLogTellsOfChangesAndIsOtherwiseQuiet(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		core, lines := observer.New(zap.InfoLevel)
		var shown atomic.Pointer[routing.Status]
		shown.Store(new(routing.Status))
		go Log(t.Context(), zap.New(core).Sugar(), func() routing.Status { return *shown.Load() })
		s := routing.Status{Problem: routing.ErrCutOff}
		expect := func(wait time.Duration, want ...string) {
			t.Helper()
			now := s
			shown.Store(&now)
			time.Sleep(wait)
			var got []string
			for _, line := range lines.TakeAll() {
				got = append(got, line.Message)
			}
			require.Equal(t, want, got)
		}
		expect(time.Second)
		expect(90*time.Second, "cannot join yet, and keeps trying", "cannot join yet, and keeps trying")
		s = routing.Status{Ready: true, Links: make([]overlay.Link, 1)}
		s.Links[0].Neighbour = true
		expect(time.Hour, "joined the network", "peers joined its neighbours")
		s.Refused, s.RefusedWrites, s.Sick = []routing.RefusedPeer{{Network: "other"}}, 1, errors.New("full")
		expect(time.Second, "refused a peer of another network or overlay", "refused writes")
		s.RefusedWrites = 1000
		expect(time.Second)
		s.Sick = nil
		expect(time.Hour, "well again", "refused writes")
		s.Ready, s.Links = false, nil
		expect(90*time.Second, "cut off from the network, and keeps trying", "peers left its neighbours", "still cut off, and keeps trying")
	})
}

func TestProbesAndTheDocument(t *testing.T) {
	for want, c := range map[string]struct {
		status        routing.Status
		draining, fit bool
	}{
		"ready and synced":              {status: routing.Status{Ready: true, Synced: true}, fit: true},
		"client":                        {status: routing.Status{Ready: true, Client: true}, fit: true},
		"draining":                      {status: routing.Status{Ready: true, Synced: true}, draining: true},
		"still fetching":                {status: routing.Status{Ready: true}},
		"keeps trying: no seed":         {status: routing.Status{Problem: errors.New("no\nseed")}},
		"give --network other":          {status: routing.Status{Refused: []routing.RefusedPeer{{Network: "other"}}}},
		"It is sick: �[2Jdisk is full":  {status: routing.Status{Ready: true, Sick: errors.New("\x1b[2Jdisk is full")}},
		"Its store is over 90% full: a": {status: routing.Status{Ready: true, Synced: true, StoreSize: 95, StoreLimit: 100}, fit: true},
	} {
		c.status.Protocol = "/p"
		report, mux := NewReport(c.status), http.NewServeMux()
		report.Draining = c.draining
		Handle(mux, func() Report { return report })
		for path, ok := range map[string]bool{"/healthz": true, "/readyz": c.fit} {
			response := httptest.NewRecorder()
			mux.ServeHTTP(response, httptest.NewRequest(http.MethodGet, path, nil))
			require.Equal(t, ok, response.Code == http.StatusOK, "%s of %s", path, want)
		}
		node := httptest.NewServer(mux)
		fetched, err := Fetch(t.Context(), node.URL)
		node.Close()
		require.NoError(t, err)
		var printed strings.Builder
		require.NoError(t, fetched.Print(&printed))
		require.Contains(t, printed.String(), want)
	}
}

func TestEverySpellingOfAnAddressLeadsToTheDocument(t *testing.T) {
	for _, address := range []string{"80", ":80", "127.0.0.1:80", "http://127.0.0.1:80/", "http://127.0.0.1:80/status", "127.0.0.1:80/readyz"} {
		got, err := statusURL(address)
		require.NoError(t, err)
		require.Equal(t, "http://127.0.0.1:80/status", got)
	}
	_, err := Fetch(t.Context(), "/ip4/127.0.0.1/tcp/1")
	require.ErrorContains(t, err, "is no URL")
	other := httptest.NewServer(http.NotFoundHandler())
	defer other.Close()
	_, err = Fetch(t.Context(), other.URL)
	require.ErrorContains(t, err, "no status document")
}
