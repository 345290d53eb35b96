using System.Net;
using System.Net.Sockets;
using RegionRegistry.Dns;

namespace RegionRegistry.Tests;

public sealed class DnsTests : IDisposable
{
    private readonly TestRegistry _registry = new();
    private readonly TxtServer _faulty = new();

    public void Dispose()
    {
        _registry.Dispose();
        _faulty.Dispose();
    }

    [Fact]
    public async Task An_entry_of_more_than_512_bytes_needs_only_UDP()
    {
        Assert.True(_registry.Server.Records[TestRegistry.ApiName][0].Length > 512);
        Assert.Equal("ok", await _registry.Verify());
        Assert.DoesNotContain(_registry.Server.Queries, query => query.IsTcp);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_truncated_answer_is_fetched_over_TCP_again_and_again(bool rejectsEdns)
    {
        _registry.Settings.CacheDuration = TimeSpan.Zero;
        _registry.Server.RejectsEdns = rejectsEdns;
        var records = _registry.Server.Records;
        records[TestRegistry.ApiName] = [new string('x', 2000), .. records[TestRegistry.ApiName]];
        for (var round = 0; round < 3; round++)
        {
            Assert.Equal("ok", await _registry.Verify());
        }

        Assert.Equal(3, _registry.Server.Queries.Count(query => query == (TestRegistry.ApiName, true)));
    }

    [Theory]
    [InlineData("SERVFAIL")]
    [InlineData("REFUSED")]
    [InlineData("silence")]
    [InlineData("a referral")]
    [InlineData("a wrong id")]
    [InlineData("half an answer")]
    public async Task A_failing_resolver_does_not_hide_the_next(string fault)
    {
        _faulty.Rcode = fault switch { "SERVFAIL" => 2, "REFUSED" => 5, "a referral" => 0, _ => null };
        _faulty.BeforeAnswer = fault == "silence" ? TxtServer.Never : _faulty.BeforeAnswer;
        _faulty.Damage = answer => fault switch
        {
            // One NS record in the authority section, for the root, which names the root.
            "a referral" => [.. answer[..9], 1, .. answer[10..], 0, 0, 2, 0, 1, 0, 0, 0, 60, 0, 1, 0],
            "a wrong id" => [(byte)~answer[0], .. answer[1..]],
            "half an answer" => answer[..5],
            _ => answer,
        };
        _registry.Settings.Resolvers.Insert(0, _faulty.Address);
        _registry.Settings.Timeout = TimeSpan.FromSeconds(10);

        Assert.Equal("ok", await _registry.Verify());
        Assert.Equal([TestRegistry.ApiName], _faulty.Queries.Select(query => query.Name).Distinct());
    }

    [Fact]
    public async Task A_large_answer_comes_over_UDP_where_TCP_is_refused()
    {
        _registry.Server.RefuseTcp();
        var records = _registry.Server.Records;
        records[TestRegistry.ApiName] = [new string('x', 2000), .. records[TestRegistry.ApiName]];
        Assert.Equal("ok", await _registry.Verify());
    }

    [Fact]
    public async Task A_resolver_that_has_seen_the_revocation_is_not_overruled_by_the_next()
    {
        _registry.Settings.Resolvers.Insert(0, _faulty.Address);
        Assert.Equal("entry_not_found", await _registry.Verify());
        Assert.Empty(_registry.Server.Queries);
        Assert.Single(_faulty.Queries);
    }

    [Theory]
    [InlineData("another address")]
    [InlineData("another port")]
    [InlineData("another id")]
    [InlineData("another name")]
    [InlineData("another type")]
    [InlineData("another opcode")]
    [InlineData("no question")]
    [InlineData("no QR bit")]
    [InlineData("no bytes")]
    public async Task A_denial_that_is_not_the_reply_is_ignored(string difference)
    {
        _registry.Server.BeforeDatagram = (answer, socket, client) =>
        {
            byte[] denial = [.. answer[..3], 0x83, 0, 1, 0, 0, .. answer[8..(Array.IndexOf(answer, (byte)0, 12) + 5)]];
            var (index, bits) = difference switch
            {
                "another id" => (0, 1),
                "another name" => (13, 1),
                "another type" => (denial.Length - 3, 1),
                "another opcode" => (2, 0x10),
                "no question" => (5, 1),
                "no QR bit" => (2, 0x80),
                _ => (0, 0),
            };
            denial[index] ^= (byte)bits;
            using var other = new UdpClient(difference == "another address"
                ? new IPEndPoint(IPAddress.Parse("127.0.0.9"), IPEndPoint.Parse(_registry.Server.Address).Port)
                : new IPEndPoint(IPAddress.Loopback, 0));
            (difference is "another address" or "another port" ? other : socket)
                .Send(difference == "no bytes" ? [] : denial, client);
        };

        Assert.Equal("ok", await _registry.Verify());
        Assert.Equal(1, _registry.Lookups);
    }

    [Fact]
    public async Task A_reply_may_change_the_case_of_the_question()
    {
        _registry.Server.Damage = answer => [.. answer[..14], (byte)(answer[14] ^ 0x20), .. answer[15..]];
        Assert.Equal("ok", await _registry.Verify());
    }

    [Fact]
    public async Task A_server_that_refuses_EDNS_without_repeating_the_question_is_asked_without_it()
    {
        _registry.Server.RejectsEdns = true;
        _registry.Server.Damage = answer => (answer[3] & 15) == 1 ? [.. answer[..4], .. new byte[8]] : answer;
        _registry.Settings.Timeout = TimeSpan.FromMinutes(1);
        Assert.Equal("ok", await _registry.Verify().WaitAsync(TimeSpan.FromSeconds(11)));
    }

    [Fact]
    public void A_damaged_reply_is_read_ignored_or_refused_and_nothing_else()
    {
        var query = new TxtQuery("a.example", ednsBytes: null);
        byte[] reply =
        [
            .. query.Bytes[..2], 0x81, 0x80, 0, 1, 0, 2, 0, 0, 0, 0, .. query.Bytes[12..],
            0xc0, 12, 0, 5, 0, 1, 0, 0, 0, 60, 0, 4, 1, (byte)'b', 0xc0, 14,
            1, (byte)'b', 0xc0, 14, 0, 16, 0, 1, 0, 0, 0, 60, 0, 5, 1, (byte)'x', 2, (byte)'y', (byte)'z',
        ];
        Assert.Equal(["xyz"], query.ReadReply(reply)!.Texts);
        for (var length = query.Bytes.Length; length < reply.Length; length++)
        {
            Assert.Throws<InvalidDataException>(() => query.ReadReply(reply.AsSpan(0, length)));
        }

        var random = new Random(1);
        for (var round = 0; round < 5000; round++)
        {
            var damaged = reply[..random.Next(1, reply.Length + 1)];
            damaged[random.Next(damaged.Length)] = (byte)random.Next(256);
            Assert.True(Record.Exception(() => query.ReadReply(damaged)) is null or InvalidDataException);
        }
    }

    [Fact]
    public async Task A_closed_port_is_known_without_waiting_for_the_timeout()
    {
        _registry.Server.Dispose();
        _registry.Settings.Timeout = TimeSpan.FromMinutes(1);
        var error = await Assert.ThrowsAsync<RegionException>(() =>
            _registry.Client.VerifyAsync(_registry.Token()).WaitAsync(TimeSpan.FromSeconds(20)));
        Assert.EndsWith("failed: Connection refused", error.Message, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("nameserver 192.0.2.53 \n", "192.0.2.53:53")]
    [InlineData("nameserver 192.0.2.53 # office", "192.0.2.53:53")]
    [InlineData("nameserver\t192.0.2.53;office\r\n nameserver  2001:DB8::1\r\n", "192.0.2.53:53 [2001:db8::1]:53")]
    [InlineData("#nameserver 192.0.2.1\nnameserver\nnameserver dns.example\nnameserver ::1", "[::1]:53")]
    [InlineData("nameserver fe80::53%lo", "[fe80::53%1]:53")]
    [InlineData("search example.com\n", "127.0.0.1:53")]
    public void The_servers_are_those_that_resolv_conf_lists(string text, string expected) =>
        Assert.Equal(expected, string.Join<IPEndPoint>(' ', DnsServers.FromResolvConf(text)));

    [Fact]
    public async Task A_lost_query_is_sent_again()
    {
        _registry.Settings.Timeout = TimeSpan.FromSeconds(10);
        _registry.Server.BeforeAnswer = () => _registry.Lookups == 1 ? TxtServer.Never() : Task.CompletedTask;
        Assert.Equal("ok", await _registry.Verify());
    }

    [Fact]
    public async Task A_slow_answer_counts_after_the_next_resolver_has_failed()
    {
        _faulty.Rcode = 2;
        _registry.Settings.Resolvers.Add(_faulty.Address);
        _registry.Settings.Timeout = TimeSpan.FromSeconds(10);
        _registry.Server.BeforeAnswer = () => Helpers.Until(() => !_faulty.Queries.IsEmpty);
        Assert.Equal("ok", await _registry.Verify());
    }

    [Fact]
    public async Task When_all_resolvers_fail_the_message_names_each_cause()
    {
        (_registry.Server.Rcode, _faulty.Rcode) = (2, 5);
        _registry.Settings.Resolvers.Add(_faulty.Address);

        var error = await Assert.ThrowsAsync<RegionException>(() => _registry.Client.VerifyAsync(_registry.Token()));

        Assert.EndsWith(
            $"{_registry.Server.Address} answered SERVFAIL; {_faulty.Address} answered REFUSED",
            error.Message,
            StringComparison.Ordinal);
    }

    [Fact]
    public async Task A_silent_resolver_is_given_up_at_the_timeout()
    {
        _registry.Server.BeforeAnswer = TxtServer.Never;
        _registry.Settings.Timeout = TimeSpan.FromMilliseconds(200);
        Assert.Equal("registry_unreachable", await _registry.Verify().WaitAsync(TimeSpan.FromSeconds(20)));
    }
}
