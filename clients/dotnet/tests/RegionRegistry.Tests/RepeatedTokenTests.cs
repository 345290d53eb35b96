using RegionRegistry.Keys;
using RegionRegistry.Tokens;

namespace RegionRegistry.Tests;

public sealed class RepeatedTokenTests : IDisposable
{
    private readonly TestRegistry _registry = new();

    public void Dispose() => _registry.Dispose();

    [Fact]
    public void A_signature_is_checked_once_for_as_long_as_the_bounded_cache_holds_it()
    {
        var (cache, key) = (new SignatureCache(capacity: 2), new CountingKey());
        var tokens = Enumerable.Range(0, 3).Select(_ => _registry.Token()).ToArray();
        foreach (var (index, checks) in new[] { (0, 1), (0, 1), (1, 2), (0, 2), (2, 3), (0, 3), (1, 4) })
        {
            Assert.Same(key, cache.FindSigner(Jws.Decode(tokens[index])!, [key]));
            Assert.Equal(checks, key.Checks);
        }
    }

    [Theory]
    [InlineData("revoked", "entry_not_found")]
    [InlineData("another key", "token_signature")]
    [InlineData("expired", "token_expired")]
    [InlineData("not allowed", "not_allowed")]
    public async Task Everything_but_the_signature_is_checked_again(string change, string expected)
    {
        _registry.Settings.CacheDuration = TimeSpan.Zero;
        var token = _registry.Token();
        Assert.Equal("ok", await _registry.Client.VerifyAsync(token).Verdict());

        _registry.Publish(change == "another key" ? TestRegistry.OtherKey : TestRegistry.CallerKey);
        _registry.Server.Rcode = change == "revoked" ? 3 : null;
        _registry.Clock.Now += change == "expired" ? 90_000 : 0;
        var options = new VerifyOptions { Allow = change == "not allowed" ? new("staff/*") : null };

        Assert.Equal(expected, await _registry.Client.VerifyAsync(token, options).Verdict());
    }

    [Fact]
    public async Task A_verified_token_vouches_for_no_other_bytes()
    {
        var (good, other) = (_registry.Token().Split('.'), _registry.Token().Split('.'));
        Assert.Equal("ok", await _registry.Client.VerifyAsync(string.Join('.', good)).Verdict());
        foreach (var mixed in new[] { $"{good[0]}.{good[1]}.{other[2]}", $"{good[0]}.{other[1]}.{good[2]}" })
        {
            Assert.Equal("token_signature", await _registry.Client.VerifyAsync(mixed).Verdict());
            Assert.Equal("token_signature", await _registry.Client.VerifyAsync(mixed).Verdict());
        }
    }

    [Fact]
    public async Task The_result_names_the_key_that_signed_each_time()
    {
        var keys = new[] { TestRegistry.CallerKey, TestRegistry.OtherKey };
        _registry.Server.Records[TestRegistry.ApiName] =
        [
            TestRegistry.SignEntry(new
            {
                region_id = "london1",
                capability = "api",
                publickey = keys[0].ExportSubjectPublicKeyInfoPem(),
                publickeys = new[] { keys[1].ExportSubjectPublicKeyInfoPem() },
                active = true,
                exp = TestRegistry.Never,
            }),
        ];
        foreach (var key in keys)
        {
            var (token, expected) = (_registry.Token(key), Helpers.Fingerprint(key.ExportSubjectPublicKeyInfo()));
            Assert.Equal(expected, (await _registry.Client.VerifyAsync(token)).Fingerprint);
            Assert.Equal(expected, (await _registry.Client.VerifyAsync(token)).Fingerprint);
        }
    }

    private sealed class CountingKey() : PublicKey("{}")
    {
        public int Checks { get; private set; }

        public override EcdsaCurve Curve => EcdsaCurve.All[2];

        public override bool Verifies(byte[] data, byte[] signature) => ++Checks > 0;

        protected override byte[] ToSpki() => [];
    }
}
