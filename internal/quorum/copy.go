package quorum

import (
	"bytes"
	"crypto/sha256"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// A large Store is kept for keepTime, which is ample for the two round trips that bring a
// fetch. At most maxKept are, and the storage has their records anyway.
const keepTime, maxKept = 10 * time.Second, 64

var errNoCopy = wire.Unavailable("the copy is not to be had from its source")

// kept are the Stores that other holders may fetch from this one.
type kept []*pb.Store

func (k kept) find(digest []byte) *pb.Store {
	if i := slices.IndexFunc(k, func(s *pb.Store) bool { return bytes.Equal(s.GetDigest(), digest) }); i >= 0 {
		return k[i]
	}
	return nil
}

// keep reports whether the node can be a source of the Store. Whoever fetches it checks the digest.
func (c *Coordinator) keep(s *pb.Store) bool {
	if len(s.GetDigest()) != sha256.Size || len(c.kept) == maxKept {
		return false
	}
	c.kept = append(c.kept, s)
	c.sched.After(keepTime, func() { c.kept = slices.Delete(c.kept, 0, 1) })
	return true
}

// HandleCopy fetches a Store for the coordinator of a write, or gives one to another holder.
func (c *Coordinator) HandleCopy(caller rpc.Caller, asked *pb.Copy) {
	if len(asked.GetSource()) == 0 {
		if s := c.kept.find(asked.GetDigest()); s != nil && c.ring.Link(caller.ID) != nil {
			c.calls.Answer(caller, wire.StoreFrame(s))
		} else {
			c.calls.Refuse(caller, errNoCopy)
		}
		return
	}
	source := c.ring.Link(peer.ID(asked.GetSource()))
	if source == nil || source.Suspect || c.ring.Link(caller.ID) == nil {
		c.calls.Refuse(caller, errNoCopy)
		return
	}
	if err := c.calls.BeginJob(); err != nil {
		c.calls.Refuse(caller, err)
		return
	}
	fetch := new(rpc.Call)
	fetch.Moving = func() { c.calls.Report(caller, func() { c.calls.Withdraw(fetch) }) }
	fetch.Done = func(answer *pb.Frame, _ error) {
		if c.calls.EndJob(); answer.GetStore() != nil && bytes.Equal(wire.StoreDigest(answer.GetStore()), asked.GetDigest()) {
			c.HandleStore(caller, answer.GetStore())
		} else {
			c.calls.Refuse(caller, errNoCopy)
		}
	}
	c.calls.Call(source.Peer, wire.CopyFrame(&pb.Copy{Digest: asked.GetDigest()}), fetch)
}
