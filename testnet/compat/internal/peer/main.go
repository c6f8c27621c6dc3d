// Peer is an application that the upgrade tests build against each release and
// against today's code, so it keeps to the first release's public API.
//
// It prints its ID, and then answers each line of its input with a line of JSON.
// When the input ends, it leaves the network in good order.
package main

import (
	"bufio"
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"os"
	"slices"
	"time"

	"github.com/ipfs/go-datastore"
	pebbleds "github.com/ipfs/go-ds-pebble"
	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/debruijn"
	"github.com/ringway-p2p/ringway/routing/oscar"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/routing/pon"
)

const (
	// With few holders, a small network has to forward requests and move records.
	holders        = 3
	commandTimeout = 10 * time.Second
)

var (
	name        = flag.String("name", "", "what the peer's key is made from")
	overlayName = flag.String("overlay", "", "pon, oscar or debruijn")
	listen      = flag.String("listen", "", "a TCP multiaddr")
	data        = flag.String("data", "", "the datastore's folder")
	bootstrap   = flag.String("bootstrap", "", "a peer to join through, if any")
	client      = flag.Bool("client", false, "stay off the ring")
)

var overlays = map[string]overlay.Overlay{"pon": pon.New(), "oscar": oscar.New(), "debruijn": debruijn.New()}

func main() {
	flag.Parse()
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() error {
	seed := sha256.Sum256([]byte(*name))
	key, _, err := crypto.GenerateEd25519Key(bytes.NewReader(seed[:]))
	if err != nil {
		return err
	}
	h, err := libp2p.New(libp2p.Identity(key), libp2p.ListenAddrStrings(*listen), libp2p.Transport(tcp.NewTCPTransport, tcp.DisableReuseport()))
	if err != nil {
		return err
	}
	defer h.Close()
	store, err := pebbleds.NewDatastore(*data)
	if err != nil {
		return err
	}
	defer store.Close()

	options := []routing.Option{
		routing.WithOverlay(overlays[*overlayName]), routing.WithHolders(holders),
		routing.WithDatastore(store), routing.WithValidator("v", byteOrder{}),
	}
	if *client {
		options = append(options, routing.WithMode(routing.ModeClient))
	}
	if *bootstrap != "" {
		through, err := peer.AddrInfoFromString(*bootstrap)
		if err != nil {
			return err
		}
		options = append(options, routing.WithBootstrapPeers(*through))
	}
	r, err := routing.New(h, options...)
	if err != nil {
		return err
	}
	defer r.Close()
	r.SetMessageHandler(func(_ context.Context, m routing.Message) ([]byte, error) { return bytes.ToUpper(m.Payload), nil })
	fmt.Println(h.ID())
	return serve(r, store)
}

func serve(r *routing.Router, store datastore.Read) error {
	lines, replies := bufio.NewScanner(os.Stdin), json.NewEncoder(os.Stdout)
	for lines.Scan() {
		ctx, cancel := context.WithTimeout(context.Background(), commandTimeout)
		found, err := execute(ctx, r, store, lines.Text())
		cancel()
		reply := struct {
			Found []string
			Error string
		}{Found: found}
		if err != nil {
			reply.Error = err.Error()
		}
		if err := replies.Encode(reply); err != nil {
			return err
		}
	}
	return lines.Err()
}

// byteOrder takes any value, and prefers the later in byte order.
type byteOrder struct{}

func (byteOrder) Validate(string, []byte) error { return nil }

func (byteOrder) Select(_ string, values [][]byte) (int, error) {
	best := slices.MaxFunc(values, bytes.Compare)
	return slices.IndexFunc(values, func(v []byte) bool { return bytes.Equal(v, best) }), nil
}
