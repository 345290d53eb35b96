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
