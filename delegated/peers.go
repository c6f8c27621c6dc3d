package delegated

import (
	"encoding/json"
	"errors"
	"iter"
	"mime"
	"net/http"
	"strings"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/peer"
	libp2prouting "github.com/libp2p/go-libp2p/core/routing"
	ma "github.com/multiformats/go-multiaddr"
)

const (
	typeJSON, typeNDJSON = "application/json", "application/x-ndjson"
	// maxListed bounds an answer in JSON. A stream has no bound.
	maxListed = 20
)

type peers = iter.Seq2[peer.AddrInfo, error]

func (s server) providers(w http.ResponseWriter, request *http.Request) error {
	content, err := cid.Decode(request.PathValue("key"))
	if err != nil {
		return badRequest("%.200q is no CID", request.PathValue("key"))
	}
	return list(w, request, "Providers", s.proxy.Providers(request.Context(), content.Hash(), 0))
}

func (s server) peers(w http.ResponseWriter, request *http.Request) error {
	id, err := parseKey(request)
	if err != nil {
		return err
	}
	return list(w, request, "Peers", func(yield func(peer.AddrInfo, error) bool) {
		if found, err := s.router.FindPeer(request.Context(), peer.ID(id)); !errors.Is(err, libp2prouting.ErrNotFound) {
			yield(found, err)
		}
	})
}

func (s server) closest(w http.ResponseWriter, request *http.Request) error {
	key, err := parseKey(request)
	if err != nil {
		return err
	}
	return list(w, request, "Peers", func(yield func(peer.AddrInfo, error) bool) {
		holders, err := s.router.GetClosestPeers(request.Context(), key)
		if err != nil {
			yield(peer.AddrInfo{}, err)
		}
		for _, id := range holders {
			if !yield(s.proxy.Host().Peerstore().PeerInfo(id), nil) {
				return
			}
		}
	})
}

// parseKey returns the multihash of a peer ID or a CID.
func parseKey(request *http.Request) (string, error) {
	text := request.PathValue("key")
	if id, err := peer.Decode(text); err == nil {
		return string(id), nil
	}
	c, err := cid.Decode(text)
	if err != nil {
		return "", badRequest("%.200q is neither a peer ID nor a CID", text)
	}
	return string(c.Hash()), nil
}

// A peerRecord has the API's peer schema.
type peerRecord struct {
	Schema string
	ID     peer.ID
	Addrs  []ma.Multiaddr `json:",omitempty"`
}

// list answers with what it has found before an error, if that is anything.
func list(w http.ResponseWriter, request *http.Request, field string, found peers) error {
	mediaType, err := negotiate(request)
	if err != nil {
		return err
	}
	begin := func(cache caching) {
		w.Header().Set("Content-Type", mediaType)
		cache.set(w.Header())
	}
	filter, records, out, cache := parseFilter(request.URL.Query()), []peerRecord{}, json.NewEncoder(w), cacheNotFound
	for p, err := range found {
		if err != nil && cache == cacheNotFound {
			return err
		} else if err != nil {
			break
		}
		addrs, ok := filter.apply(p.Addrs)
		if !ok {
			continue
		}
		if cache == cacheNotFound {
			cache = cacheFound
			begin(cache)
		}
		record := peerRecord{"peer", p.ID, addrs}
		if mediaType == typeNDJSON {
			if out.Encode(record) != nil {
				break
			}
			// A writer that cannot flush sends it all at the end.
			_ = http.NewResponseController(w).Flush()
		} else if records = append(records, record); len(records) == maxListed && field == "Providers" {
			break
		}
	}
	if cache == cacheNotFound {
		begin(cache)
	}
	if mediaType == typeJSON {
		// It fails only if the client has gone.
		_ = out.Encode(map[string][]peerRecord{field: records})
	}
	return nil
}

// negotiate prefers a stream.
func negotiate(request *http.Request) (chosen string, _ error) {
	accepted := strings.Join(request.Header.Values("Accept"), ",")
	for one := range strings.SplitSeq(accepted, ",") {
		switch mediaType, _, _ := mime.ParseMediaType(one); mediaType {
		case typeNDJSON:
			return typeNDJSON, nil
		case typeJSON, "application/*", "*/*":
			chosen = typeJSON
		}
	}
	if chosen == "" && accepted != "" {
		return "", badRequest("cannot answer with %.200q: accept "+typeJSON+" or "+typeNDJSON, accepted)
	}
	return typeJSON, nil
}
