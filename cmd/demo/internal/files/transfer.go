package files

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"time"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
)

// On this protocol the client sends a multihash and closes its side. The server
// sends the size (8 bytes, big-endian) and then the file, or resets the stream.
const transferProtocol = "/ringway-demo/file/1.0.0"

const (
	maxRequestSize = 128
	// stallTimeout ends a transfer in which nothing moves.
	stallTimeout = 15 * time.Second
)

// AnySize stands for a size that is not known.
const AnySize = -1

// A watched stream gives each read and write stallTimeout.
type watched struct{ stream network.Stream }

func (w watched) Read(p []byte) (int, error) {
	_ = w.stream.SetReadDeadline(time.Now().Add(stallTimeout))
	return w.stream.Read(p)
}

func (w watched) Write(p []byte) (int, error) {
	_ = w.stream.SetWriteDeadline(time.Now().Add(stallTimeout))
	return w.stream.Write(p)
}

// Serve has a host send the share's files to whoever asks for their hashes.
func (s *Share) Serve(h host.Host) {
	h.SetStreamHandler(transferProtocol, func(stream network.Stream) {
		if s.send(watched{stream}) != nil || stream.Close() != nil {
			_ = stream.Reset()
		}
	})
}

func (s *Share) send(stream io.ReadWriter) error {
	hash, err := io.ReadAll(io.LimitReader(stream, maxRequestSize))
	if err != nil {
		return err
	}
	for _, f := range s.byHash[string(hash)] {
		opened, err := s.folder.Open(f.name)
		if err != nil {
			continue
		}
		defer opened.Close()
		// What has been written there since was never shared.
		if info, err := opened.Stat(); err == nil && info.Size() == f.size && info.ModTime().Equal(f.modified) {
			_, err = io.Copy(stream, io.MultiReader(bytes.NewReader(binary.BigEndian.AppendUint64(nil, uint64(f.size))), io.LimitReader(opened, f.size)))
			return err
		}
		s.skipped(f.name, errors.New("it has changed: start sharing again to offer it"))
	}
	return fs.ErrNotExist
}

// Fetch copies a file from one provider, and checks it against its CID. It calls
// open with the size, for where to write it.
func Fetch(ctx context.Context, h host.Host, from peer.AddrInfo, want cid.Cid, wantSize int64, open func(size int64) io.Writer) error {
	dialling, cancel := context.WithTimeout(ctx, stallTimeout)
	defer cancel()
	if err := h.Connect(dialling, from); err != nil {
		return errors.New("it cannot be reached")
	}
	stream, err := h.NewStream(dialling, from.ID, transferProtocol)
	if err != nil {
		return errors.New("it serves no files")
	}
	defer func() { _ = stream.Reset() }()
	defer context.AfterFunc(ctx, func() { _ = stream.Reset() })()

	var size int64
	_, err = watched{stream}.Write(want.Hash())
	if cmp.Or(err, stream.CloseWrite(), binary.Read(watched{stream}, binary.BigEndian, &size)) != nil {
		return errors.New("its copy has changed or gone")
	}
	if size < 0 || size != wantSize && wantSize != AnySize {
		return fmt.Errorf("it offers %d bytes, not %d", size, wantSize)
	}
	got, copied, err := identify(io.TeeReader(io.LimitReader(watched{stream}, size), open(size)))
	switch {
	case err != nil:
		return fmt.Errorf("after %d of %d bytes: %w", copied, size, err)
	case !bytes.Equal(got.Hash(), want.Hash()):
		return errors.New("what it sent has another hash")
	}
	return nil
}
