package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/ipfs/go-cid"
	"github.com/ipfs/go-datastore"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multihash"

	"github.com/ringway-p2p/ringway/routing"
)

// execute takes a verb, and the key and value that it may need, with spaces between them.
func execute(ctx context.Context, r *routing.Router, store datastore.Read, command string) (found []string, err error) {
	verb, rest, _ := strings.Cut(command, " ")
	key, value, _ := strings.Cut(rest, " ")
	content, err := cid.V1Builder{Codec: cid.Raw, MhType: multihash.SHA2_256}.Sum([]byte(key))
	if err != nil {
		return nil, err
	}
	switch verb {
	case "provide":
		return nil, r.Provide(ctx, content, true)
	case "unprovide":
		return nil, r.Unprovide(ctx, content)
	case "put":
		return nil, r.PutValue(ctx, "/v/"+key, []byte(value))
	case "publish":
		return nil, r.Publish(ctx, key, []byte(value))
	case "unpublish":
		return nil, r.Unpublish(ctx, key)

	case "providers":
		for provider := range r.FindProvidersAsync(ctx, content, 0) {
			found = append(found, locate(provider))
		}
		return found, ctx.Err()
	case "get":
		value, err := r.GetValue(ctx, "/v/"+key)
		return []string{string(value)}, err
	case "names":
		for entry, err := range r.Prefix(ctx, key) {
			if err != nil {
				return nil, err
			}
			found = append(found, describe(entry))
		}
		return found, nil
	case "watch":
		for event, err := range r.WatchPrefix(ctx, key) {
			return []string{describe(event.Entry)}, err
		}
		return nil, ctx.Err()
	case "address":
		id, err := peer.Decode(key)
		if err != nil {
			return nil, err
		}
		info, err := r.FindPeer(ctx, id)
		return []string{locate(info)}, err
	case "send":
		reply, err := r.Send(ctx, key, []byte(value))
		return []string{string(reply)}, err
	case "arc":
		err := r.WaitReady(ctx)
		owns := r.Status().Owns
		return []string{owns.From.String(), owns.To.String()}, err
	case "format":
		format, err := store.Get(ctx, datastore.NewKey("/ringway/default/"+*overlayName+"/format"))
		return []string{string(format)}, err
	}
	return nil, fmt.Errorf("no verb %q", verb)
}

func locate(p peer.AddrInfo) string { return fmt.Sprintf("%s %s", p.ID, p.Addrs) }

func describe(e routing.Entry) string {
	return fmt.Sprintf("%s=%s by %s", e.Name, e.Value, e.Publisher)
}
