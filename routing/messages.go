package routing

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// A Message is what [Router.Send] brings to the owner of a key.
type Message struct {
	// From is proved by its signature.
	From    peer.ID
	Key     string
	Payload []byte
}

// A MessageHandler returns the reply to a message. The text of its error goes
// to the sender. It runs in its own goroutine, and its context ends after 30
// seconds or when the router closes.
type MessageHandler func(context.Context, Message) ([]byte, error)

// SetMessageHandler sets what answers the messages for keys that this peer
// owns. Without a handler, or with nil, their senders get an error.
func (r *Router) SetMessageHandler(handler MessageHandler) { r.handler.Store(&handler) }

// Send takes a message of up to 256 KiB to the owner of a key, and returns its
// reply. An owner handles a message once, however often it is retried; but if
// the owner dies, its heir may handle it again. The peers on the way can read
// both message and reply.
func (r *Router) Send(ctx context.Context, key string, payload []byte) ([]byte, error) {
	if err := r.awaitTime(ctx); err != nil {
		return nil, err
	}
	message, err := r.author.Message([]byte(key), bytes.Clone(payload))
	if err != nil {
		return nil, err
	}
	result, err := r.request(ctx, pb.Record_MESSAGE, []byte(key), &pb.Request{Kind: &pb.Request_Deliver{Deliver: message}})
	if err == nil && result.GetDelivered() == nil {
		err = errors.New("the key's owner answered a message with something else")
	}
	return result.GetDelivered().GetReply(), err
}

func (r *Router) deliver(ctx context.Context, message *pb.Record) ([]byte, error) {
	handler := r.handler.Load()
	if handler == nil || *handler == nil {
		return nil, errors.New("the key's owner takes no messages: call SetMessageHandler on every peer")
	}
	reply, err := (*handler)(ctx, Message{
		From:    peer.ID(message.GetAuthor()),
		Key:     string(message.GetKeys()[0]),
		Payload: bytes.Clone(message.GetValue()),
	})
	switch {
	case err != nil:
		return nil, fmt.Errorf("the key's owner says: %w", err)
	case len(reply) > protocol.MaxValueSize:
		return nil, fmt.Errorf("the owner's reply is %d bytes, over the limit of %d: make it shorter", len(reply), protocol.MaxValueSize)
	}
	return bytes.Clone(reply), nil
}
