// Package bootstrap gathers a router's bootstrap peers, from a list and from functions
// that it asks again when the node has need.
package bootstrap

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
)

const (
	// MaxPeers bounds those of the list, and those of each answer.
	MaxPeers = 256
	// askTimeout is how long a function may take.
	askTimeout = 30 * time.Second
	// The pauses between answers grow from firstPause to lonelyPause while the node is
	// alone, and else to lastPause.
	firstPause, lonelyPause, lastPause = 250 * time.Millisecond, 15 * time.Second, 10 * time.Minute
)

// A Func is the application's.
type Func func(context.Context) ([]peer.AddrInfo, error)

// A Need is how badly a node wants other bootstrap peers.
type Need int

// A node is Unsure if it has company, but no bootstrap peer has shown that to be the whole network.
const (
	Content Need = iota
	Unsure
	Alone
)

// Merge returns some peers with each ID once.
func Merge(lists ...[]peer.AddrInfo) (peers []peer.AddrInfo) {
	index := make(map[peer.ID]int)
	for _, p := range slices.Concat(lists...) {
		if i, known := index[p.ID]; known {
			peers[i].Addrs = append(peers[i].Addrs, p.Addrs...)
		} else {
			index[p.ID] = len(peers)
			peers = append(peers, peer.AddrInfo{ID: p.ID, Addrs: slices.Clone(p.Addrs)})
		}
	}
	return peers
}

// A Source keeps a node supplied.
type Source struct {
	Listed []peer.AddrInfo
	Funcs  []Func
	// Need also returns a channel that is closed when that may have changed.
	Need func() (Need, <-chan struct{})
	// Deliver takes all the peers, and what has gone wrong in asking.
	Deliver func([]peer.AddrInfo, error)
}

type answer struct {
	index int
	peers []peer.AddrInfo
	err   error
}

// Run asks until ctx ends. A function that fails leaves its last answer standing.
func (s Source) Run(ctx context.Context, unanswered error) {
	peers, errs := make([][]peer.AddrInfo, len(s.Funcs)), slices.Repeat([]error{unanswered}, len(s.Funcs))
	// A function is not called again until it has returned, which it need not ever do.
	answers, busy := make(chan answer, len(s.Funcs)), make([]bool, len(s.Funcs))
	pause, asked := time.Duration(0), time.Time{}
	for {
		var due <-chan time.Time
		need, changed := s.Need()
		switch {
		case asked.IsZero() || need == Unsure:
			due = time.After(time.Until(asked.Add(pause)))
		case need == Alone:
			pause = min(pause, lonelyPause)
			due = time.After(time.Until(asked.Add(pause)))
		default:
			// What it needs also changes with the mere passing of time.
			pause, due = firstPause, time.After(lastPause)
		}
		select {
		case <-ctx.Done():
			return
		case <-changed:
		case a := <-answers:
			if busy[a.index], errs[a.index] = false, a.err; a.err == nil || len(a.peers) > 0 {
				peers[a.index] = a.peers
			}
			s.Deliver(Merge(s.Listed, slices.Concat(peers...)), errors.Join(errs...))
		case <-due:
			if now, _ := s.Need(); now == Content && !asked.IsZero() {
				continue
			}
			asked, pause = time.Now(), min(max(2*pause, firstPause), lastPause)
			for i, f := range s.Funcs {
				if !busy[i] {
					busy[i] = true
					go func() { answers <- ask(ctx, i, f) }()
				}
			}
		}
	}
}

// ask puts the answer in order, so that a mere shuffle does not pass for a change.
func ask(ctx context.Context, index int, f Func) answer {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	peers, err := f(ctx)
	peers = Merge(peers)
	if i := slices.IndexFunc(peers, lacksID); i >= 0 {
		err = cmp.Or(err, fmt.Errorf("the peer at %v has no ID: use its full multiaddr, ending in /p2p/ and the ID", peers[i].Addrs))
	}
	peers = slices.DeleteFunc(peers, lacksID)
	peers = peers[:min(len(peers), MaxPeers)]
	for i := range peers {
		peers[i].Addrs = ma.Unique(peers[i].Addrs)
	}
	slices.SortFunc(peers, func(a, b peer.AddrInfo) int { return cmp.Compare(a.ID, b.ID) })
	if err != nil {
		err = fmt.Errorf("the bootstrap function: %w", err)
	}
	return answer{index, peers, err}
}

func lacksID(p peer.AddrInfo) bool { return p.ID.Validate() != nil }
