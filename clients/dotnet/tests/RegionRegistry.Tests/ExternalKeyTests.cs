using System.Security.Cryptography;
using Org.BouncyCastle.Crypto.Parameters;
using Org.BouncyCastle.Math.EC.Rfc8032;
using Org.BouncyCastle.X509;

namespace RegionRegistry.Tests;

public sealed class ExternalKeyTests : IDisposable
{
    private readonly TestRegistry _registry = new();
    private readonly IdentityOptions _me;

    public ExternalKeyTests()
    {
        _me = _registry.Options.WhoAmI!;
        (_me.PrivateKey, _me.PublicKey) = (null, TestRegistry.CallerKey.ExportSubjectPublicKeyInfoPem());
    }

    public void Dispose() => _registry.Dispose();

    [Fact]
    public async Task An_ECDsa_signs_with_either_method()
    {
        (_me.Key, _me.PublicKey) = (TestRegistry.CallerKey, null);
        Assert.Equal("ok", await _registry.Client.VerifyAsync(_registry.Client.Sign(1)).Verdict());
        Assert.Equal("ok", await SignAndVerify());
    }

    [Theory]
    [InlineData("nistP521", "SHA512", DSASignatureFormat.Rfc3279DerSequence)]
    [InlineData("nistP384", "SHA384", DSASignatureFormat.Rfc3279DerSequence)]
    [InlineData("nistP256", "SHA256", DSASignatureFormat.Rfc3279DerSequence)]
    [InlineData("nistP521", "SHA512", DSASignatureFormat.IeeeP1363FixedFieldConcatenation)]
    public async Task A_function_may_sign_in_DER_or_at_fixed_width(
        string curve, string digest, DSASignatureFormat format)
    {
        using var key = ECDsa.Create(ECCurve.CreateFromFriendlyName(curve));
        _registry.Publish(key);
        _me.PublicKey = key.ExportSubjectPublicKeyInfoPem();
        _me.Sign = (data, _) => Task.FromResult(key.SignData(data, new(digest), format));

        // Half of the numbers in P-521 signatures are a byte short in DER.
        for (var round = 0; round < 10; round++)
        {
            Assert.Equal("ok", await SignAndVerify());
        }
    }

    [Fact]
    public async Task A_function_may_sign_with_Ed25519()
    {
        var key = new Ed25519PrivateKeyParameters(new byte[32]);
        _me.PublicKey = Convert.ToBase64String(
            SubjectPublicKeyInfoFactory.CreateSubjectPublicKeyInfo(key.GeneratePublicKey()).GetEncoded());
        _registry.Server.Records[TestRegistry.ApiName] = [TestRegistry.Capability(_me.PublicKey)];
        _me.Sign = (data, _) =>
        {
            var signature = new byte[64];
            key.Sign(Ed25519.Algorithm.Ed25519, null, data, 0, data.Length, signature, 0);
            return Task.FromResult(signature);
        };
        Assert.Equal("ok", await SignAndVerify());
    }

    [Theory]
    [InlineData("another key")]
    [InlineData("another curve")]
    [InlineData("another digest")]
    [InlineData("negative numbers")]
    [InlineData("nothing")]
    public async Task A_wrong_signature_fails_at_the_caller(string mistake)
    {
        const DSASignatureFormat der = DSASignatureFormat.Rfc3279DerSequence;
        _me.Sign = (data, _) => Task.FromResult(mistake switch
        {
            "another key" => TestRegistry.OtherKey.SignData(data, HashAlgorithmName.SHA256, der),
            "another curve" => TestRegistry.RegistryKey.SignData(data, HashAlgorithmName.SHA256, der),
            "another digest" => TestRegistry.CallerKey.SignData(data, HashAlgorithmName.SHA512, der),
            "negative numbers" => [0x30, 6, 2, 1, 0x80, 2, 1, 0x80],
            _ => null!,
        });

        var error = await Assert.ThrowsAsync<RegionException>(() => _registry.Client.SignAsync(1));

        Assert.Equal("invalid_key", error.Code);
        var fingerprint = Helpers.Fingerprint(TestRegistry.CallerKey.ExportSubjectPublicKeyInfo());
        Assert.Contains($"the public key {fingerprint} does not verify", error.Message, StringComparison.Ordinal);
    }

    [Fact]
    public void An_ECDsa_that_is_not_the_public_keys_fails_at_the_caller()
    {
        _me.Key = TestRegistry.OtherKey;
        Assert.Equal("invalid_key", Assert.Throws<RegionException>(() => _registry.Client.Sign(1)).Code);
    }

    [Fact]
    public async Task A_function_is_never_waited_for_on_a_thread_and_its_wait_can_be_cancelled()
    {
        _me.Sign = (_, _) => new TaskCompletionSource<byte[]>().Task;
        Assert.Equal("invalid_settings", Assert.Throws<RegionException>(() => _registry.Client.Sign(1)).Code);

        using var cancellation = new CancellationTokenSource();
        var signing = _registry.Client.SignAsync(1, cancellationToken: cancellation.Token);
        await cancellation.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => signing);
    }

    [Fact]
    public async Task The_signing_handler_passes_on_what_the_function_throws()
    {
        _me.Sign = (_, _) => throw new InvalidOperationException("the key service is down");
        using var http = new HttpClient(
            new RegionsSigningHandler(_registry.Client) { InnerHandler = new FakeHttpHandler(_ => new()) });
        await Assert.ThrowsAsync<InvalidOperationException>(() => http.GetAsync("http://127.0.0.1/"));
    }

    private async Task<string> SignAndVerify() =>
        await _registry.Client.VerifyAsync(await _registry.Client.SignAsync(1)).Verdict();
}
