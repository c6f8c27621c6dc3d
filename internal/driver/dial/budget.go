package dial

import (
	"slices"
	"sync"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/protocol"
)

const (
	// maxCredit is by how much Ringway's failed dials may outnumber those that worked.
	// It takes 96 failures in 100 to trip the detector.
	maxCredit = 32
	// nameReserve is as much again for DNS names, which cannot be probed.
	nameReserve = 32
	// maxStake bounds the addresses of one dial, since all but one may fail though it works.
	maxStake = 8
	// maxFailed bounds the peers that are remembered to have failed.
	maxFailed = 1024
)

// A budget says which dials may risk a failure that the black-hole detector counts.
// Its zero value is full, and it is safe for concurrent use.
type budget struct {
	mu sync.Mutex
	// spent has the failures that no success has made up for, and staked the dials under way.
	spent, staked int
	// failed has the addresses of each peer whose last dial failed, names resolved.
	failed map[peer.ID][]ma.Multiaddr
}

// stake reports whether so many addresses may be dialled. If so, unstake must follow.
func (b *budget) stake(addrs int) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if addrs > maxStake || b.spent+b.staked+addrs > maxCredit {
		return false
	}
	b.staked += addrs
	return true
}

func (b *budget) unstake(addrs int, lost bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.staked -= addrs; lost {
		b.spent += addrs
	}
}

// hasReserve reports whether a name may be dialled, and spend follows each failure of one.
func (b *budget) hasReserve() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.spent+b.staked < maxCredit+nameReserve
}

func (b *budget) spend() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.spent = min(b.spent+1, maxCredit+nameReserve)
}

// earn follows a success that the detector has counted.
func (b *budget) earn() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.spent = max(b.spent-1, 0)
}

// failedAt returns where a peer's last dial failed, if it did.
func (b *budget) failedAt(id peer.ID) []ma.Multiaddr {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.failed[id]
}

// noteFailure adds to the addresses at which a peer has failed. With none, it forgets the peer.
func (b *budget) noteFailure(id peer.ID, addrs []ma.Multiaddr) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(addrs) == 0 {
		delete(b.failed, id)
		return
	}
	if b.failed == nil || len(b.failed) == maxFailed {
		b.failed = make(map[peer.ID][]ma.Multiaddr)
	}
	all := union(addrs, b.failed[id])
	b.failed[id] = all[:min(len(all), protocol.MaxAddrs)]
}

// union keeps the order, and changes neither list.
func union(first, second []ma.Multiaddr) []ma.Multiaddr {
	var all []ma.Multiaddr
	for _, addr := range slices.Concat(first, second) {
		if !ma.Contains(all, addr) {
			all = append(all, addr)
		}
	}
	return all
}
