package reachability

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
)

// maxObservers bounds the connected peers whose view of the host is kept.
const maxObservers = 64

// observations are the addresses at which connected peers see the host, oldest first.
type observations []observation

type observation struct {
	by   peer.ID
	addr ma.Multiaddr
}

// NoteObserved takes the address at which a connected peer sees the host. It counts only
// with a port that the host listens on: any other is a NAT's, or an outbound socket's.
func (t *Tracker) NoteObserved(by peer.ID, addr ma.Multiaddr) {
	listening := func(own ma.Multiaddr) bool { return len(own) > 1 && own[1:].Equal(addr[1:]) }
	known := func(o observation) bool { return o.by == by && o.addr.Equal(addr) }
	if len(addr) > 1 && slices.ContainsFunc(t.interfaces, listening) && !slices.ContainsFunc(t.observations, known) {
		t.observations.remove(by)
		t.observations = append(t.observations[max(0, len(t.observations)+1-maxObservers):], observation{by, addr})
		t.review()
	}
}

func (os *observations) remove(by peer.ID) (found bool) {
	before := len(*os)
	*os = slices.DeleteFunc(*os, func(o observation) bool { return o.by == by })
	return len(*os) < before
}

func (os observations) public() observations {
	return slices.DeleteFunc(slices.Clone(os), func(o observation) bool { return !isPublicDirect(o.addr) })
}

// commonest returns nil if there are none. A tie goes to the present holder.
func (os observations) commonest(holder ma.Multiaddr) (best ma.Multiaddr) {
	votes := make(map[string]int)
	for _, o := range os {
		votes[string(o.addr.Bytes())]++
	}
	if votes[string(holder.Bytes())] > 0 {
		best = holder
	}
	for _, o := range os {
		if votes[string(o.addr.Bytes())] > votes[string(best.Bytes())] {
			best = o.addr
		}
	}
	return best
}

// newerThan returns the latest to name another IP address than usual, with the same
// port, since that was first seen. It returns nil if there is none.
func (os observations) newerThan(usual ma.Multiaddr) ma.Multiaddr {
	first := slices.IndexFunc(os, func(o observation) bool { return o.addr.Equal(usual) })
	for _, o := range slices.Backward(os[first+1:]) {
		if o.addr[1:].Equal(usual[1:]) && !o.addr.Equal(usual) {
			return o.addr
		}
	}
	return nil
}
