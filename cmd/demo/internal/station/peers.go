package station

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/internal/text"
)

const exampleAddress = "/ip4/127.0.0.1/tcp/4001/p2p/12D3Koo…"

// ParsePeer reads a full multiaddr.
func ParsePeer(address string) (peer.AddrInfo, error) {
	parsed, err := ma.NewMultiaddr(strings.TrimSpace(address))
	if err != nil {
		return peer.AddrInfo{}, fmt.Errorf("%.200q is no multiaddr: give the line that the other peer printed, like %s", address, exampleAddress)
	}
	switch transport, id := peer.SplitAddr(parsed); {
	case id == "":
		return peer.AddrInfo{}, fmt.Errorf("%q lacks /p2p/ and the peer's ID: give the whole line that the other peer printed", address)
	case len(transport) == 0:
		return peer.AddrInfo{}, fmt.Errorf("%q has only an ID: put the peer's address in front, like %s", address, exampleAddress)
	default:
		return peer.AddrInfo{ID: id, Addrs: []ma.Multiaddr{transport}}, nil
	}
}

// ParseID reads a peer ID, alone or at the end of a multiaddr.
func ParseID(text string) (peer.ID, error) {
	id, err := peer.Decode(strings.TrimSpace(text[strings.LastIndex(text, "/")+1:]))
	if err != nil {
		return "", fmt.Errorf("%.200q is no peer ID: give what follows /p2p/ in the peer's address", text)
	}
	return id, nil
}

// LoadPeers reads a list of full multiaddrs. They may stand in any column of a
// table, under titles. A # begins a comment.
func LoadPeers(path string) ([]peer.AddrInfo, error) {
	content, err := text.ReadFile(path)
	var peers []peer.AddrInfo
	if err == nil {
		peers, err = parsePeers(content)
	}
	if err != nil {
		return nil, fmt.Errorf("peer list %s: %w", path, err)
	}
	return peers, nil
}

func parsePeers(content string) (peers []peer.AddrInfo, err error) {
	for i, line := range strings.Split(content, "\n") {
		line, _, _ = strings.Cut(line, "#")
		before := len(peers)
		cells := strings.FieldsFunc(line, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(`,;|"'[]`, r) })
		for _, cell := range cells {
			// A title has no such cell, and a mistyped address must not pass for one.
			if !strings.HasPrefix(cell, "/") && !strings.Contains(cell, "/p2p/") {
				continue
			}
			p, err := ParsePeer(cell)
			if err != nil {
				return nil, fmt.Errorf("line %d: %w", i+1, err)
			}
			peers = append(peers, p)
		}
		if before > 0 && before == len(peers) && len(cells) > 0 {
			return nil, fmt.Errorf("line %d has no multiaddr: give one like %s, or begin the line with #", i+1, exampleAddress)
		}
	}
	if len(peers) == 0 {
		return nil, fmt.Errorf("it has no peers: put a multiaddr like %s on each line", exampleAddress)
	}
	return peers, nil
}
