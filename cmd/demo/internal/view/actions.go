package view

import (
	"net/http"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/lab"
)

func (s server) chosen(r *http.Request) (*lab.Host, error) {
	for _, h := range s.net.Hosts() {
		if h.ID.String() == r.FormValue("host") {
			return h, nil
		}
	}
	return nil, lab.ErrGone
}

type lookup struct {
	Milliseconds float64   `json:"ms"`
	Path         []step    `json:"path"`
	Holders      []peer.ID `json:"holders"`
}

// A step has the time that the round trip to a peer added.
type step struct {
	ID           peer.ID `json:"id"`
	Milliseconds float64 `json:"ms"`
}

func (s server) lookup(r *http.Request) (lookup, error) { return s.lookupOn(r, s.net.Config.Overlay) }

func (s server) lookupOn(r *http.Request, overlay string) (lookup, error) {
	from, err := s.chosen(r)
	if err != nil {
		return lookup{}, err
	}
	answer, err := from.Lookup(r.Context(), overlay, r.FormValue("key"))
	result, left := lookup{Milliseconds: answer.Took.Seconds() * 1000, Holders: answer.Holders}, answer.Took
	for _, hop := range answer.Path {
		result.Path, left = append(result.Path, step{hop.Peer, (left - hop.Took).Seconds() * 1000}), hop.Took
	}
	return result, err
}

// compare runs the lookups one after the other, so that neither has to share the line.
func (s server) compare(r *http.Request) (both [2]lookup, err error) {
	second := r.FormValue("overlay")
	if err = s.net.SetSecond(r.Context(), second); err == nil {
		both[0], err = s.lookup(r)
	}
	if err == nil {
		both[1], err = s.lookupOn(r, second)
	}
	return both, err
}

func (s server) add(r *http.Request) (peer.ID, error) {
	h, err := s.net.Add(r.Context())
	if err != nil {
		return "", err
	}
	return h.ID, nil
}

func (s server) crash(r *http.Request) (peer.ID, error) {
	h, err := s.chosen(r)
	if err != nil {
		return "", err
	}
	return h.ID, s.net.Crash(h)
}

// partition cuts off the chosen host, or without one every second host. It returns how many.
func (s server) partition(r *http.Request) (int, error) {
	var side []*lab.Host
	if r.FormValue("host") != "" {
		h, err := s.chosen(r)
		if err != nil {
			return 0, err
		}
		side = append(side, h)
	} else {
		for i, h := range s.net.Hosts() {
			if i%2 == 1 {
				side = append(side, h)
			}
		}
	}
	return len(side), s.net.Partition(side)
}

func (s server) heal(r *http.Request) (bool, error) {
	s.net.Heal(r.Context())
	return true, nil
}
