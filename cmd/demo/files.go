package main

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"io/fs"
	"sync"
	"time"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multihash"
)

// fileProtocol is the demo's own: Ringway finds providers, and leaves the
// transfer to the application. The client sends a multihash and closes its
// side; the server sends the file.
const fileProtocol = "/ringway-demo/file/1.0.0"

const (
	maxRequestSize = 128
	serveTimeout   = 10 * time.Second
)

// identify returns the CID of all that r holds, and its length.
func identify(r io.Reader) (cid.Cid, int64, error) {
	digest := sha256.New()
	size, err := io.Copy(digest, r)
	if err != nil {
		return cid.Undef, size, err
	}
	hash, err := multihash.Encode(digest.Sum(nil), multihash.SHA2_256)
	return cid.NewCidV1(cid.Raw, hash), size, err
}

// A fileServer serves the files that were added to it, by content.
type fileServer struct {
	files fs.FS

	mu     sync.Mutex
	byHash map[string]string
}

func serveFiles(h host.Host, files fs.FS) *fileServer {
	s := &fileServer{files: files, byHash: make(map[string]string)}
	h.SetStreamHandler(fileProtocol, func(stream network.Stream) {
		if s.serve(stream) != nil || stream.Close() != nil {
			_ = stream.Reset()
		}
	})
	return s
}

func (s *fileServer) add(name string) (cid.Cid, error) {
	file, err := s.files.Open(name)
	if err != nil {
		return cid.Undef, err
	}
	defer file.Close()
	c, _, err := identify(file)
	if err != nil {
		return cid.Undef, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.byHash[string(c.Hash())] = name
	return c, nil
}

func (s *fileServer) serve(stream network.Stream) error {
	if err := stream.SetDeadline(time.Now().Add(serveTimeout)); err != nil {
		return err
	}
	hash, err := io.ReadAll(io.LimitReader(stream, maxRequestSize))
	if err != nil {
		return err
	}
	s.mu.Lock()
	name, shared := s.byHash[string(hash)]
	s.mu.Unlock()
	if !shared {
		return fs.ErrNotExist
	}
	file, err := s.files.Open(name)
	if err != nil {
		return err
	}
	defer file.Close()
	_, err = io.Copy(stream, file)
	return err
}

// fetch copies a file from a provider to out, and checks it against its CID.
func fetch(ctx context.Context, h host.Host, from peer.AddrInfo, want cid.Cid, out io.Writer) (int64, error) {
	if err := h.Connect(ctx, from); err != nil {
		return 0, err
	}
	stream, err := h.NewStream(ctx, from.ID, fileProtocol)
	if err != nil {
		return 0, err
	}
	defer stream.Close()
	defer context.AfterFunc(ctx, func() { _ = stream.Reset() })()

	if _, err := stream.Write(want.Hash()); err != nil {
		return 0, err
	}
	if err := stream.CloseWrite(); err != nil {
		return 0, err
	}
	got, size, err := identify(io.TeeReader(stream, out))
	if err == nil && !got.Equals(want) {
		err = fmt.Errorf("the provider sent %s in place of %s", got, want)
	}
	return size, err
}
