package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// echoTime is how soon one signal may arrive again, when it was sent to a process and to its group.
const echoTime = 50 * time.Millisecond

// untilSignalled returns a context that the first signal ends. A second ends the process.
func untilSignalled() context.Context {
	signals := make(chan os.Signal, 4)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) {
		signal.Notify(signals, syscall.SIGHUP)
	}
	ctx, cancel := context.WithCancel(context.Background())
	go func() {
		<-signals
		first := time.Now()
		// Ctrl-C ends the reader of a pipe too, which must not cut the goodbye short.
		signal.Ignore(syscall.SIGPIPE)
		cancel()
		for again := range signals {
			if again != syscall.SIGHUP && time.Since(first) > echoTime {
				fmt.Fprintln(os.Stderr, "\nLeaving at once.")
				os.Exit(1)
			}
		}
	}()
	return ctx
}

const environmentHelp = "\nEvery flag can come from the environment: --bootstrap-file from RINGWAY_BOOTSTRAP_FILE, and so on.\n"

// readEnvironment sets the flags that the command line has not.
func readEnvironment(command *cobra.Command, _ []string) (err error) {
	command.Flags().VisitAll(func(flag *pflag.Flag) {
		name := "RINGWAY_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
		value := strings.TrimSpace(os.Getenv(name))
		if _, isCobras := flag.Annotations[cobra.FlagSetByCobraAnnotation]; value == "" || flag.Changed || isCobras {
			return
		}
		values := []string{value}
		if flag.Value.Type() == "stringSlice" {
			values = strings.Fields(strings.ReplaceAll(value, ",", " "))
		}
		for _, value := range values {
			if bad := command.Flags().Set(flag.Name, value); bad != nil {
				err = cmp.Or(err, fmt.Errorf("the environment variable %s: %w: correct it, or unset it", name, bad))
			}
		}
	})
	return err
}

func version() string {
	release, libp2p := "(devel)", "unknown"
	if build, ok := debug.ReadBuildInfo(); ok {
		release = cmp.Or(build.Main.Version, release)
		for _, setting := range build.Settings {
			if commit := fmt.Sprintf("%.12s", setting.Value); setting.Key == "vcs.revision" && !strings.Contains(release, commit) {
				release += " " + commit
			}
		}
		for _, module := range build.Deps {
			if module.Path == "github.com/libp2p/go-libp2p" {
				libp2p = module.Version
			}
		}
	}
	return fmt.Sprintf("%s, with go-libp2p %s and %s", release, libp2p, runtime.Version())
}
