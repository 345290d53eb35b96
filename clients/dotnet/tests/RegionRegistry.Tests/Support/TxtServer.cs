using System.Collections.Concurrent;
using System.Net;
using System.Net.Sockets;
using System.Text;

namespace RegionRegistry.Tests.Support;

/// <summary>A loopback DNS server for TXT records (RFC 1035 §4), with the faults that real resolvers have.</summary>
internal sealed class TxtServer : IDisposable
{
    private const int HeaderLength = 12;

    private readonly UdpClient _udp;
    private readonly TcpListener _tcp;

    public TxtServer()
    {
        (_udp, _tcp) = BindOnePort();
        _ = Task.Run(ServeUdpAsync);
        _ = Task.Run(ServeTcpAsync);
    }

    public string Address => $"{_udp.Client.LocalEndPoint}";

    public ConcurrentDictionary<string, string[]> Records { get; init; } = new();

    public ConcurrentQueue<(string Name, bool IsTcp)> Queries { get; } = new();

    /// <summary>If set, every query is answered with this RCODE.</summary>
    public int? Rcode { get; set; }

    public bool RejectsEdns { get; set; }

    /// <summary>
    /// Says which names have validated answers. A reply shows it only if the query asks (RFC 6840 §5.8).
    /// </summary>
    public Func<string, bool> IsValidated { get; set; } = _ => false;

    /// <summary>Runs before an answer is sent over UDP, with the answer, this server's socket and the client.</summary>
    public Action<byte[], UdpClient, IPEndPoint> BeforeDatagram { get; set; } = (_, _, _) => { };

    /// <summary>Runs before each answer. A task that never ends makes the server silent.</summary>
    public Func<Task> BeforeAnswer { get; set; } = () => Task.CompletedTask;

    /// <summary>Changes each answer before it is sent.</summary>
    public Func<byte[], byte[]> Damage { get; set; } = answer => answer;

    /// <summary>Stops listening on TCP, as if a firewall refused it.</summary>
    public void RefuseTcp() => _tcp.Stop();

    public static Task Never() => new TaskCompletionSource().Task;

    public void Dispose()
    {
        _udp.Dispose();
        _tcp.Dispose();
    }

    private static (UdpClient, TcpListener) BindOnePort()
    {
        while (true)
        {
            var tcp = new TcpListener(IPAddress.Loopback, 0);
            tcp.Start();
            try
            {
                return (new UdpClient((IPEndPoint)tcp.LocalEndpoint), tcp);
            }
            catch (SocketException error) when (error.SocketErrorCode == SocketError.AddressAlreadyInUse)
            {
                tcp.Dispose();
            }
        }
    }

    private static byte[] WithLength(byte[] bytes) => [(byte)(bytes.Length >> 8), (byte)bytes.Length, .. bytes];

    private static byte[] TxtRecord(string text)
    {
        var strings = Encoding.UTF8.GetBytes(text).Chunk(255).SelectMany(chunk => chunk.Prepend((byte)chunk.Length));
        return [0xc0, HeaderLength, 0, 16, 0, 1, 0, 0, 0, 60, .. WithLength([.. strings])];
    }

    private async Task ServeUdpAsync()
    {
        while (true)
        {
            var query = await _udp.ReceiveAsync();
            _ = Task.Run(async () =>
            {
                var answer = await AnswerAsync(query.Buffer, false);
                BeforeDatagram(answer, _udp, query.RemoteEndPoint);
                await _udp.SendAsync(answer, query.RemoteEndPoint);
            });
        }
    }

    /// <summary>Closes each connection after one answer, as a server does with a connection that is idle.</summary>
    private async Task ServeTcpAsync()
    {
        while (true)
        {
            using var connection = await _tcp.AcceptTcpClientAsync();
            var stream = connection.GetStream();
            var length = new byte[2];
            await stream.ReadExactlyAsync(length);
            var query = new byte[(length[0] << 8) | length[1]];
            await stream.ReadExactlyAsync(query);
            await stream.WriteAsync(WithLength(await AnswerAsync(query, true)));
        }
    }

    private async Task<byte[]> AnswerAsync(byte[] query, bool isTcp)
    {
        var labels = new List<string>();
        var end = HeaderLength;
        for (; query[end] > 0; end += query[end] + 1)
        {
            labels.Add(Encoding.ASCII.GetString(query, end + 1, query[end]));
        }

        // The root label, the type and the class end the question. An OPT record has its size where a class would be.
        end += 5;
        var hasEdns = query[11] > 0;
        var maxSize = isTcp ? ushort.MaxValue : hasEdns ? (query[end + 3] << 8) | query[end + 4] : 512;
        var name = string.Join('.', labels).ToLowerInvariant();
        Queries.Enqueue((name, isTcp));
        await BeforeAnswer();

        var texts = Records.GetValueOrDefault(name);
        var rcode = Rcode ?? (hasEdns && RejectsEdns ? 1 : texts is null ? 3 : 0);
        var ad = IsValidated(name) ? query[3] & 0x20 : 0;
        var whole = Message(0x81, rcode == 0 ? texts ?? [] : []);
        return Damage(whole.Length <= maxSize ? whole : Message(0x83, []));

        byte[] Message(byte flags, string[] answers) =>
        [
            query[0], query[1], flags, (byte)(0x80 | ad | rcode), 0, 1, 0, (byte)answers.Length, 0, 0, 0, 0,
            .. query[HeaderLength..end],
            .. answers.SelectMany(TxtRecord),
        ];
    }
}
