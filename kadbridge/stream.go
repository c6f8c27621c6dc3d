package kadbridge

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/encoding/protodelim"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/kadbridge/internal/kadpb"
	"github.com/ringway-p2p/ringway/protocol"
)

const (
	// maxRequestSize has room for the largest value, with its key twice.
	maxRequestSize = protocol.MaxValueSize + 2*protocol.MaxKeySize + maxPeersSize
	// maxPeersSize bounds what is neither key nor record. Decoded, lists take many times their size.
	maxPeersSize = 16 << 10
	// idleTimeout ends a stream on which nothing moves, as kad-dht does.
	idleTimeout = time.Minute
	// service is the name of the bridge's scope in the resource manager.
	service = "ringway.kadbridge"
)

var errMalformed = errors.New("malformed request")

// handle resets the stream after any failure, which is the only error that Kademlia has.
func (b *Bridge) handle(stream network.Stream) {
	b.mu.Lock()
	if b.ctx.Err() != nil {
		b.mu.Unlock()
		_ = stream.Reset()
		return
	}
	b.running.Add(1)
	b.mu.Unlock()
	defer b.running.Done()
	defer context.AfterFunc(b.ctx, func() { _ = stream.Reset() })()

	from := stream.Conn().RemotePeer()
	err := stream.Scope().SetService(service)
	if err == nil {
		err = b.serve(from, stream, stream.Scope())
	}
	if err != nil || stream.Close() != nil {
		log.Debugw("resetting a Kademlia client's stream", "client", from, "err", err)
		_ = stream.Reset()
	}
}

// A conn is as much of a stream as serve needs.
type conn interface {
	io.ReadWriter
	SetDeadline(time.Time) error
}

// serve answers one request after the other, until the client has no more.
func (b *Bridge) serve(from peer.ID, stream conn, memory network.ResourceScope) error {
	c, err := b.clients.enter(from)
	if err != nil {
		return err
	}
	defer b.clients.leave(c)
	// Not every transport has deadlines.
	extend := func() { _ = stream.SetDeadline(time.Now().Add(idleTimeout)) }
	for in := bufio.NewReader(stream); ; {
		extend()
		size, err := binary.ReadUvarint(in)
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		case size > maxRequestSize:
			return fmt.Errorf("%w: %d bytes are over the limit of %d", errMalformed, size, maxRequestSize)
		case !b.router.Admits(from):
			return errors.New("WithAdmission does not admit it")
		}
		if err := c.pay(b.ctx, 1, int(size)); err != nil {
			return err
		}
		extend()
		answer, err := b.exchange(from, in, int(size), memory)
		if err == nil && answer != nil {
			if err = c.pay(b.ctx, 0, proto.Size(answer)); err == nil {
				extend()
				err = write(stream, answer)
			}
		}
		if err != nil {
			return err
		}
	}
}

// exchange reads a request, and returns its answer if it has one.
func (b *Bridge) exchange(from peer.ID, in io.Reader, size int, memory network.ResourceScope) (*kadpb.Message, error) {
	// The bytes, and the message made of them.
	if err := memory.ReserveMemory(2*size, network.ReservationPriorityMedium); err != nil {
		return nil, err
	}
	defer memory.ReleaseMemory(2 * size)
	data := make([]byte, size)
	if _, err := io.ReadFull(in, data); err != nil {
		return nil, fmt.Errorf("%w: %w", errMalformed, err)
	}
	request, err := decode(data)
	if err != nil {
		return nil, err
	}
	return b.answer(from, request)
}

func decode(data []byte) (*kadpb.Message, error) {
	const keyField, recordField = 2, 3
	peersSize := 0
	for rest := data; len(rest) > 0; {
		field, _, size := protowire.ConsumeField(rest)
		if field != keyField && field != recordField {
			peersSize += size
		}
		if size < 0 || peersSize > maxPeersSize {
			return nil, errMalformed
		}
		rest = rest[size:]
	}
	request := new(kadpb.Message)
	if err := (proto.UnmarshalOptions{DiscardUnknown: true}).Unmarshal(data, request); err != nil {
		return nil, fmt.Errorf("%w: %w", errMalformed, err)
	}
	return request, nil
}

func write(stream io.Writer, answer *kadpb.Message) error {
	// The length and the message go in one packet.
	out := bufio.NewWriter(stream)
	if _, err := protodelim.MarshalTo(out, answer); err != nil {
		return err
	}
	return out.Flush()
}
