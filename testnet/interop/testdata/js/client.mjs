// An ordinary js-libp2p client of a Kademlia network. It prints its ID, and then what it finds.
import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import { identify } from '@libp2p/identify'
import { kadDHT, passthroughMapper } from '@libp2p/kad-dht'
import { peerIdFromString } from '@libp2p/peer-id'
import { ping } from '@libp2p/ping'
import { tcp } from '@libp2p/tcp'
import { multiaddr } from '@multiformats/multiaddr'
import { createLibp2p } from 'libp2p'
import { CID } from 'multiformats/cid'

const [server, sought, wanted, offered] = process.argv.slice(2)
const bytes = text => new TextEncoder().encode(text)

const node = await createLibp2p({
  addresses: { listen: ['/ip4/127.0.0.1/tcp/0'] },
  transports: [tcp()],
  connectionEncrypters: [noise()],
  streamMuxers: [yamux()],
  services: {
    identify: identify(),
    ping: ping(),
    dht: kadDHT({
      protocol: '/myapp/kad/1.0.0',
      clientMode: true,
      peerInfoMapper: passthroughMapper, // The default drops 127.0.0.1.
      validators: { v: async () => {} },
      selectors: { v: () => 0 }
    })
  }
})
console.log(node.peerId.toString())
await node.dial(multiaddr(server))

const found = await node.peerRouting.findPeer(peerIdFromString(sought))
console.log(found.multiaddrs[0].toString().split('/p2p/')[0])
for await (const provider of node.contentRouting.findProviders(CID.parse(wanted))) {
  console.log(provider.id.toString())
}
console.log(new TextDecoder().decode(await node.contentRouting.get(bytes('/v/go'))))

await node.contentRouting.provide(CID.parse(offered))
await node.contentRouting.put(bytes('/v/js'), bytes('from JavaScript'))
await node.stop()
