package signposts

import (
	"bytes"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/internal/admission"
	"github.com/ringway-p2p/ringway/internal/forward"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/storage"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/internal/witness"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A peer signs its addresses at most once in signPause. Its word has no witness, and
// whoever passed it on could replay it, so it counts only within freshFor of its date.
const signPause, freshFor = time.Second, 10 * time.Second

// peerKey is what a peer provides itself under. Pointers to its own position would
// have nowhere to go, so this lies elsewhere, as PRR's IDs are independent of its labels.
func peerKey(id peer.ID) []byte { return []byte("/peer/" + string(id)) }

func peerPosition(id peer.ID) overlay.Position {
	return store.Position(pb.Record_PROVIDER, peerKey(id))
}

// PeersConfig is what [Peers] are made of.
type PeersConfig struct {
	// Asker makes the requests that go to a key's holders.
	Asker     admission.Asker
	Forwarder witness.Forwarder
	Verifier  storage.Verifier
	Self      func() overlay.Link
	// SignAddrs returns an address record of the present date, or nil if it cannot.
	SignAddrs func([]ma.Multiaddr) *pb.Record
}

// Peers finds a peer by the pointers that it has published to itself, and publishes the node's own.
type Peers struct {
	cfg   PeersConfig
	clock sched.Clock
	// signposter is nil on other overlays, where Peers only passes requests on.
	signposter overlay.Signposter
	position   overlay.Position

	signed   *pb.Record
	signedAs []ma.Multiaddr
}

// NewPeers takes the clock that records are dated by.
func NewPeers(cfg PeersConfig, clock sched.Clock, table overlay.Table) *Peers {
	p := &Peers{cfg: cfg, clock: clock}
	if signposter, ok := overlay.As[overlay.Signposter](table); ok && cfg.SignAddrs != nil {
		p.signposter, p.position = signposter, peerPosition(cfg.Self().ID)
	}
	return p
}

// Publish follows a join.
func (p *Peers) Publish() {
	if p.signposter != nil {
		p.signposter.Provides(p.position, true)
	}
}

// Record returns the node's address record for a lookup that has followed its pointers, and else nil.
func (p *Peers) Record(target overlay.Position) *pb.Record {
	if p.signposter == nil || target != p.position {
		return nil
	}
	if addrs := p.cfg.Self().Addrs; p.age(p.signed) >= signPause || !slices.EqualFunc(addrs, p.signedAs, ma.Multiaddr.Equal) {
		p.signed, p.signedAs = p.cfg.SignAddrs(addrs), addrs
	}
	return p.signed
}

func (p *Peers) age(record *pb.Record) time.Duration {
	return p.clock.Now().Sub(time.Unix(0, record.GetCreated())).Abs()
}

// Request implements [admission.Asker]. A lookup of a peer's addresses follows its pointers
// and asks the holders at once, since a client has none. The first answer stands.
func (p *Peers) Request(target overlay.Position, body *pb.Request, moving func(), done func(*pb.Reply, error)) (cancel func()) {
	read := body.GetRead()
	if p.signposter == nil || read.GetKind() != pb.Record_ADDRESS || !read.GetConfirm() {
		return p.cfg.Asker.Request(target, body, moving, done)
	}
	var (
		over    bool
		cancels []func()
	)
	cancel = func() {
		over = true
		for _, cancel := range cancels {
			cancel()
		}
	}
	answer := func(reply *pb.Reply, err error) {
		if !over {
			cancel()
			done(reply, err)
		}
	}
	if cancels = append(cancels, p.follow(peer.ID(read.GetKey()), answer)); !over {
		cancels = append(cancels, p.cfg.Asker.Request(target, body, moving, answer))
	}
	if over {
		cancel()
	}
	return cancel
}

// follow calls found only with a fresh record of the peer's own. It asks as for a provider,
// so that peers of the first release follow the pointers too.
func (p *Peers) follow(id peer.ID, found func(*pb.Reply, error)) (cancel func()) {
	request := wire.ReadRequest(&pb.Read{Kind: pb.Record_PROVIDER, Key: peerKey(id), Limit: 1})
	return p.cfg.Forwarder.Send(peerPosition(id), request, forward.Way{}, func(reply *pb.Reply, _ error) {
		records := reply.GetResult().GetPage().GetRecords()
		if len(records) != 1 || !p.isFreshWord(records[0], id) {
			return
		}
		p.cfg.Verifier.Verify(records, func(errs []error) {
			if errs[0] == nil {
				found(reply, nil)
			}
		})
	}).Cancel
}

func (p *Peers) isFreshWord(record *pb.Record, id peer.ID) bool {
	return record.GetKind() == pb.Record_ADDRESS && bytes.Equal(record.GetAuthor(), []byte(id)) && !record.GetWithdrawn() && p.age(record) < freshFor
}
