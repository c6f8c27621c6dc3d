package oscar_test
import ("testing";"fmt";"time";"github.com/stretchr/testify/require";"github.com/ringway-p2p/ringway/routing/oscar";"github.com/ringway-p2p/ringway/testnet/sim")
func TestZZ(t *testing.T){
 names := numbered("x", 1500)
 for seed:=range 60 { holders:=[]int{1,2,3}[seed%3]
  t.Run(fmt.Sprint(seed,"/",holders),func(t *testing.T){
   net := grown(t, sim.Config{Overlay: oscar.New(), Holders: holders, Seed: uint64(seed)}, 30)
   require.NoError(t, net.Publish(0, names...))
   for i := range 30 { requireAll(t, net, i, names) }
   net.Run(3*time.Minute); require.NoError(t, net.CheckRing()); require.LessOrEqual(t, fullest(net), 150)
  })}
}
