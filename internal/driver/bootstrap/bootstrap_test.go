package bootstrap

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
)

var errUnanswered = errors.New("unanswered")

// A node is what a source supplies.
type node struct {
	sync.Mutex
	need    Need
	changed chan struct{}
	asked   int
	peers   []peer.AddrInfo
	err     error
}

func supply(t *testing.T, funcs ...Func) *node {
	n := &node{need: Alone, changed: make(chan struct{})}
	first := funcs[0]
	funcs[0] = func(ctx context.Context) ([]peer.AddrInfo, error) {
		n.Lock()
		n.asked++
		n.Unlock()
		return first(ctx)
	}
	go Source{
		Listed: []peer.AddrInfo{{ID: "listed"}},
		Funcs:  funcs,
		Need: func() (Need, <-chan struct{}) {
			n.Lock()
			defer n.Unlock()
			return n.need, n.changed
		},
		Deliver: func(peers []peer.AddrInfo, err error) {
			n.Lock()
			defer n.Unlock()
			n.peers, n.err = peers, err
		},
	}.Run(t.Context(), errUnanswered)
	return n
}

// askedDuring counts the questions in a time of some need.
func (n *node) askedDuring(need Need, d time.Duration) int {
	n.Lock()
	close(n.changed)
	n.need, n.asked, n.changed = need, 0, make(chan struct{})
	n.Unlock()
	time.Sleep(d)
	synctest.Wait()
	n.Lock()
	defer n.Unlock()
	return n.asked
}

func TestAFunctionIsAskedAsOftenAsThereIsNeed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := supply(t, func(context.Context) ([]peer.AddrInfo, error) { return nil, nil })
		require.InDelta(t, 245, n.askedDuring(Alone, time.Hour), 3)
		require.InDelta(t, 10, n.askedDuring(Unsure, time.Hour), 2)
		require.Zero(t, n.askedDuring(Content, 24*time.Hour))
		require.Equal(t, 1, n.askedDuring(Alone, 0))
	})
}

func TestAFunctionThatFailsOrHangsLosesNoPeers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		failure, failAt := errors.New("no such name"), time.Now().Add(time.Second)
		n := supply(t, func(context.Context) ([]peer.AddrInfo, error) {
			if time.Now().After(failAt) {
				return nil, failure
			}
			return []peer.AddrInfo{{ID: "b"}, {}, {ID: "a"}, {ID: "b"}}, nil
		}, func(context.Context) ([]peer.AddrInfo, error) {
			<-t.Context().Done()
			return nil, nil
		})
		synctest.Wait()
		require.ErrorContains(t, n.err, "has no ID")
		require.Greater(t, n.askedDuring(Alone, time.Minute), 4)
		n.Lock()
		defer n.Unlock()
		require.Equal(t, []peer.AddrInfo{{ID: "listed"}, {ID: "a"}, {ID: "b"}}, n.peers)
		require.ErrorIs(t, n.err, failure)
		require.ErrorIs(t, n.err, errUnanswered)
	})
}
