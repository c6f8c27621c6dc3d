package station

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/cockroachdb/pebble/v2"
	pebbleds "github.com/ipfs/go-ds-pebble"
	"github.com/libp2p/go-libp2p/core/crypto"
)

// A folder is a peer's --data: its identity, its last addresses and its datastore.
type folder struct {
	path  string
	store *pebbleds.Datastore
}

const identityFile, listenFile, networkFile, storeFolder = "identity.key", "listen.txt", "network.txt", "store"

// IsDataFolder reports whether a folder is some peer's, and so holds a private key.
func IsDataFolder(files fs.FS, folder string) bool {
	_, noKey := fs.Stat(files, path.Join(folder, identityFile))
	_, noStore := fs.Stat(files, path.Join(folder, storeFolder))
	return noKey == nil && noStore == nil
}

// quiet keeps pebble's account of its own work off the terminal.
type quiet struct{ pebble.Logger }

func (quiet) Infof(string, ...any) {}

// openFolder takes the datastore's lock first, which then covers the other files.
func openFolder(path string) (*folder, error) {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, fmt.Errorf("cannot make the data folder: %w: give --data a folder that you can write to", err)
	}
	store, err := pebbleds.NewDatastore(filepath.Join(path, storeFolder), pebbleds.WithPebbleOpts(&pebble.Options{Logger: quiet{pebble.DefaultLogger}}))
	switch {
	case err == nil:
		return &folder{path, store}, nil
	case errors.Is(err, syscall.EAGAIN) || strings.Contains(err.Error(), "lock held") || strings.Contains(err.Error(), "another process"):
		return nil, fmt.Errorf("the data folder %s is in use: stop the peer that has it, or give --data another", path)
	}
	return nil, fmt.Errorf("cannot open the data folder %s: %w: give --data another", path, err)
}

func (f *folder) identity() (crypto.PrivKey, error) {
	path := filepath.Join(f.path, identityFile)
	encoded, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		var key crypto.PrivKey
		if key, _, err = crypto.GenerateEd25519Key(nil); err == nil {
			encoded, err = crypto.MarshalPrivateKey(key)
		}
		if err == nil {
			err = writeWhole(path, encoded)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("keeping the identity: %w", err)
	}
	key, err := crypto.UnmarshalPrivateKey(encoded)
	if err != nil {
		return nil, fmt.Errorf("%s is no libp2p private key: restore it, or remove it for a new identity", path)
	}
	return key, nil
}

// recall returns the line that a file holds, or nothing if there is no folder or no file.
func (f *folder) recall(file string) string {
	if f == nil {
		return ""
	}
	line, _ := os.ReadFile(filepath.Join(f.path, file))
	return strings.TrimSpace(string(line))
}

func (f *folder) keep(file, line string) error {
	if f == nil {
		return nil
	}
	return writeWhole(filepath.Join(f.path, file), []byte(line+"\n"))
}

// writeWhole leaves the old file or the new one, even after a crash.
func writeWhole(path string, data []byte) error {
	file, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}
