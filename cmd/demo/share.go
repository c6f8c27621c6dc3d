package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/files"
	"github.com/ringway-p2p/ringway/cmd/demo/internal/screen"
	"github.com/ringway-p2p/ringway/routing"
)

// shareLifetime is how long the names of a sharer that was killed linger.
const shareLifetime = 3 * time.Hour

func newShareCommand() *cobra.Command {
	var f peerFlags
	command := &cobra.Command{
		Use:   "share DIR",
		Short: "Share a folder's files by their paths, until stopped",
		Long: "Shares every regular file under DIR, hidden ones too, as it is at the start. Symbolic links are left out.\n" +
			"It prints its address once the files can be found, and withdraws them when it is stopped.",
		Args: oneArgument("the folder to share"),
		RunE: func(command *cobra.Command, args []string) error { return share(command, &f, args[0]) },
	}
	f.register(command)
	return command
}

func share(command *cobra.Command, f *peerFlags, dir string) (err error) {
	ctx := command.Context()
	root, err := os.OpenRoot(dir)
	if err != nil {
		return fmt.Errorf("%w: give a folder to share", err)
	}
	defer root.Close()
	s, err := f.start(ctx, routing.WithRecordLifetime(shareLifetime))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.Close()) }()

	// The data folder has the peer's private key in it.
	data, _ := os.Stat(f.data)
	shared, err := files.Read(ctx, root.FS(), func(folder fs.FileInfo) bool { return os.SameFile(folder, data) },
		func(name string, why error) {
			command.PrintErrln(screen.Safe(fmt.Sprintf("Leaving out %s: %v", name, why)))
		})
	if err != nil {
		return err
	}
	count := len(shared.Listings(s.Host.ID()))
	if count == 0 {
		return fmt.Errorf("there are no files to share in %s: give another folder", dir)
	}
	shared.Serve(s.Host)
	defer func() {
		if err := goodbye(ctx, func(ctx context.Context) error { return shared.Withdraw(ctx, s.Router) }); err != nil {
			command.PrintErrf("Some names stay listed for up to %v: %v\n", shareLifetime, err)
		}
	}()
	if err := shared.Announce(ctx, s.Router); err != nil {
		return fmt.Errorf("announcing the files: %w", err)
	}
	command.PrintErrf("Files shared: %d\n", count)
	if err := f.announce(command, f.readiness(s)); err != nil {
		return err
	}
	for renewal := time.Tick(shareLifetime / 3); ; {
		select {
		case <-ctx.Done():
			return nil
		case <-renewal:
			if err := shared.Announce(ctx, s.Router); err != nil && ctx.Err() == nil {
				command.PrintErrln("Could not renew the names, and will try again:", err)
			}
		}
	}
}
