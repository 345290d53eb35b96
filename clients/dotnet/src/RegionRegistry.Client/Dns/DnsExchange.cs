using System.Buffers;
using System.Buffers.Binary;
using System.Net;
using System.Net.Sockets;

namespace RegionRegistry.Dns;

/// <summary>
/// Sends one query to one server from a new port, and waits for its reply. Other messages are ignored.
/// </summary>
internal static class DnsExchange
{
    public static async Task<DnsReply> OverUdpAsync(
        IPEndPoint server, TxtQuery query, CancellationToken cancellationToken)
    {
        // A connected socket receives only from the server's address and port, and learns at once of a closed port.
        using var socket = new Socket(server.AddressFamily, SocketType.Dgram, ProtocolType.Udp);
        await socket.ConnectAsync(server, cancellationToken).ConfigureAwait(false);
        await socket.SendAsync(query.Bytes, cancellationToken).ConfigureAwait(false);
        using var buffer = MemoryPool<byte>.Shared.Rent(ushort.MaxValue);
        while (true)
        {
            var length = await socket.ReceiveAsync(buffer.Memory, cancellationToken).ConfigureAwait(false);
            if (query.ReadReply(buffer.Memory.Span[..length]) is { } reply)
            {
                return reply;
            }
        }
    }

    public static async Task<DnsReply> OverTcpAsync(
        IPEndPoint server, TxtQuery query, CancellationToken cancellationToken)
    {
        using var client = new TcpClient(server.AddressFamily);
        await client.ConnectAsync(server, cancellationToken).ConfigureAwait(false);
        var stream = client.GetStream();
        await stream.WriteAsync(query.Framed, cancellationToken).ConfigureAwait(false);
        var length = new byte[2];
        while (true)
        {
            await stream.ReadExactlyAsync(length, cancellationToken).ConfigureAwait(false);
            var message = new byte[BinaryPrimitives.ReadUInt16BigEndian(length)];
            await stream.ReadExactlyAsync(message, cancellationToken).ConfigureAwait(false);
            if (query.ReadReply(message) is { } reply)
            {
                return reply;
            }
        }
    }
}
