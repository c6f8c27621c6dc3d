package kadbridge

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	record "github.com/libp2p/go-libp2p-record"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	libp2prouting "github.com/libp2p/go-libp2p/core/routing"
	ma "github.com/multiformats/go-multiaddr"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/kadbridge/internal/kadpb"
	"github.com/ringway-p2p/ringway/protocol"
)

const (
	// go-libp2p's client waits ten seconds for an answer.
	readTimeout, findTimeout = 9 * time.Second, 5 * time.Second
	// A write goes on for longer, since its client cannot learn of a failure.
	writeTimeout = time.Minute
	// maxAnswerSize is well within the 4 MiB that Go's and JavaScript's clients take.
	maxAnswerSize = 1 << 20
	// js-libp2p rejects a time without a fraction.
	timeFormat = "2006-01-02T15:04:05.000000000Z"
)

// answer returns nil for a request that has none.
func (b *Bridge) answer(from peer.ID, request *kadpb.Message) (*kadpb.Message, error) {
	kind, key := request.GetType(), request.GetKey()
	answer := &kadpb.Message{Type: kind, Key: key}
	if len(key) > protocol.MaxKeySize || len(key) == 0 && kind != kadpb.Message_PING {
		return nil, fmt.Errorf("%w: a key of %d bytes", errMalformed, len(key))
	}
	ctx, cancel := context.WithTimeout(b.ctx, readTimeout)
	defer cancel()
	switch kind {
	case kadpb.Message_PING:
		return answer, nil
	case kadpb.Message_ADD_PROVIDER:
		return nil, b.addProvider(from, key, request.GetProviderPeers())
	case kadpb.Message_PUT_VALUE:
		return answer, b.putValue(request.GetRecord(), answer)
	case kadpb.Message_GET_VALUE:
		answer.CloserPeers = b.closerPeers(from, key)
		return answer, b.getValue(ctx, answer)
	case kadpb.Message_GET_PROVIDERS:
		answer.CloserPeers = b.closerPeers(from, key)
		return answer, b.getProviders(ctx, answer)
	case kadpb.Message_FIND_NODE:
		answer.CloserPeers = b.findNode(from, key)
		return answer, nil
	}
	return nil, fmt.Errorf("%w: unknown type %d", errMalformed, kind)
}

// findNode serves both those who seek a peer and those who seek the servers for a write, and
// cannot tell them apart. So a failure to find the peer must not fail it.
func (b *Bridge) findNode(from peer.ID, key []byte) []*kadpb.Peer {
	closer := b.closerPeers(from, key)
	id, err := peer.IDFromBytes(key)
	if err != nil || id == from || slices.ContainsFunc(closer, func(p *kadpb.Peer) bool { return bytes.Equal(p.GetId(), key) }) {
		return closer
	}
	ctx, cancel := context.WithTimeout(b.ctx, findTimeout)
	defer cancel()
	if found, err := b.router.FindPeer(ctx, id); err == nil {
		return slices.Insert(closer, 0, b.encode(found))
	}
	return closer
}

func (b *Bridge) addProvider(from peer.ID, key []byte, providers []*kadpb.Peer) error {
	// The connection is the only proof.
	i := slices.IndexFunc(providers, func(p *kadpb.Peer) bool { return peer.ID(p.GetId()) == from })
	if i < 0 {
		return fmt.Errorf("%w: the provider is not the sender", errMalformed)
	}
	client := b.router.Sendable(peer.AddrInfo{ID: from, Addrs: decodeAddrs(providers[i].GetAddrs())})
	if len(client.Addrs) == 0 {
		client = b.router.Sendable(b.host.Peerstore().PeerInfo(from))
	}
	return b.provides.add(b.ctx, client, key)
}

func (b *Bridge) getProviders(ctx context.Context, answer *kadpb.Message) error {
	seen, size := make(map[peer.ID]bool), proto.Size(answer)
	add := func(provider peer.AddrInfo) (more bool) {
		if !seen[provider.ID] {
			encoded := b.encode(provider)
			seen[provider.ID], size, answer.ProviderPeers = true, size+proto.Size(encoded), append(answer.ProviderPeers, encoded)
		}
		return len(seen) < b.cfg.MaxProviders && size < maxAnswerSize
	}
	// These come first: one that is written meanwhile is then in the network's answer.
	for _, provider := range b.provides.unwritten(answer.GetKey()) {
		if !add(provider) {
			return nil
		}
	}
	for provider, err := range b.router.Providers(ctx, answer.GetKey(), b.cfg.MaxProviders) {
		if err != nil && len(seen) == 0 && !isUnsupported(err) {
			return err
		}
		if err != nil || !add(provider) {
			break
		}
	}
	return nil
}

func (b *Bridge) putValue(r *kadpb.Record, answer *kadpb.Message) error {
	if !bytes.Equal(r.GetKey(), answer.GetKey()) {
		return fmt.Errorf("%w: the record has another key", errMalformed)
	}
	ctx, cancel := context.WithTimeout(b.ctx, writeTimeout)
	defer cancel()
	answer.Record = newRecord(r.GetKey(), r.GetValue())
	return b.router.PutValue(ctx, string(r.GetKey()), r.GetValue(), b.cfg.Lifetime)
}

func (b *Bridge) getValue(ctx context.Context, answer *kadpb.Message) error {
	switch value, err := b.router.GetValue(ctx, string(answer.GetKey())); {
	case err == nil:
		answer.Record = newRecord(answer.GetKey(), value)
	case !errors.Is(err, libp2prouting.ErrNotFound) && !isUnsupported(err):
		return err
	}
	return nil
}

// isUnsupported reports whether the network can have no such record. A reset would make
// the client drop the bridge from its table.
func isUnsupported(err error) bool {
	return errors.Is(err, libp2prouting.ErrNotSupported) || errors.Is(err, record.ErrInvalidRecordType)
}

func newRecord(key, value []byte) *kadpb.Record {
	return &kadpb.Record{Key: key, Value: value, TimeReceived: time.Now().UTC().AppendFormat(nil, timeFormat)}
}

func (b *Bridge) encode(p peer.AddrInfo) *kadpb.Peer {
	encoded := &kadpb.Peer{Id: []byte(p.ID), Addrs: protocol.EncodeAddrs(b.router.Sendable(p).Addrs)}
	if b.host.Network().Connectedness(p.ID) == network.Connected {
		encoded.Connection = 1
	}
	return encoded
}

// decodeAddrs keeps all that parse, so that the most useful can be chosen from a long list.
func decodeAddrs(encoded [][]byte) (addrs []ma.Multiaddr) {
	for _, one := range encoded {
		addrs = append(addrs, protocol.DecodeAddrs([][]byte{one})...)
	}
	return addrs
}
